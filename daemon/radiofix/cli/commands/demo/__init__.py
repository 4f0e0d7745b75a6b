"""`radiofix demo`."""
