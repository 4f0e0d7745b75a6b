"""Where a sensor was when it made a reading."""
