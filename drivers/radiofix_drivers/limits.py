"""How much input is accepted at once. Each limit is far above what a real device sends."""

MAX_MESSAGE = 1 << 20
"""Bytes in an HTTP response or a line of a recording: about 10,000 readings."""
MAX_LINE = 1 << 16
"""Bytes in a line on a serial port."""
MAX_NESTING = 32
"""Levels of arrays and objects in JSON."""
MAX_ELEMENTS = 50_000
"""Elements that are looked at in an array with faults. 1 MiB cannot hold this many readings."""
