"""`radiofix replay`."""
