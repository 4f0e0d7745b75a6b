"""Reading recorded files: from bytes to lines, rows, and tables in order of time."""
