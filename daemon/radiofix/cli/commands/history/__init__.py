"""`radiofix history`."""
