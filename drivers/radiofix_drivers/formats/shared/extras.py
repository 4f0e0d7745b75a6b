"""Fields that a reading can do without. Each is None where the device's value is absent or unusable.

A message declares them as `object`, so that a bad one does not fail the decoding of the rest.
"""

import math

from radiofix_drivers.fields import parse_date, unix_seconds
from radiofix_drivers.reading import LAST_TIME, RANGES

_FIRST_TIME = 1e9  # in 2001; a clock that shows less was never set


def text(value: object) -> str | None:
    return value if isinstance(value, str) and value else None


def number(value: object, low: float, high: float) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        return float(value) if low <= float(value) <= high else None
    except (ValueError, OverflowError):
        return None


def measure(value: object, field: str) -> float | None:
    """For the field of a reading that has this name."""
    return number(value, *RANGES[field])


def calendar_time(value: object) -> float | None:
    """Unix seconds, from Unix time or from RFC 3339."""
    if isinstance(value, str) and (date := parse_date(value)):
        value = date.timestamp() if date.tzinfo else None
    return number(unix_seconds(number(value, 0, math.inf) or 0), _FIRST_TIME, LAST_TIME)
