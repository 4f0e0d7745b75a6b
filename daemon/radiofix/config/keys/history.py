"""Keys for keeping tracks and visits. The table itself switches that on."""

from radiofix.config.keys.section import Count, Positive, Section


class History(Section, frozen=True):
    days: Positive = 7.0
    """What is older is deleted."""
    megabytes: Count = 500
    """Beyond this size, the oldest is deleted."""
