"""The limit on what is sent.

radiofix takes a scanner's silence about a tag as a sign of distance, so the limit may favour no scanner
and no tag. A sweep has one reading for each pair of them, and a larger sweep only delays the next.
"""

import random
from operator import itemgetter

from .sweep import Reading

RATE = 1_000
"""Readings a second."""
SHORTEST_PAUSE, LONGEST_PAUSE = 0.5, 5.0
ARRAY = 500
"""Readings in a message, which then has under 100 kB."""


def pause_after(readings: int) -> float:
    return min(max(readings / RATE, SHORTEST_PAUSE), LONGEST_PAUSE)


def arrays(readings: list[Reading]) -> list[list[Reading]]:
    """In the order of their times. If even the longest pause cannot pay for all, lots are drawn."""
    most = int(RATE * LONGEST_PAUSE)
    kept = sorted(random.sample(readings, most) if len(readings) > most else readings, key=itemgetter("time"))
    return [kept[start : start + ARRAY] for start in range(0, len(kept), ARRAY)]
