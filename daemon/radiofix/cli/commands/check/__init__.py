"""`radiofix check`."""
