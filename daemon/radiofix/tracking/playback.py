"""Drive a tracker through recorded readings, at the steps that the daemon would have taken."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from radiofix.tracking.estimate import Estimate
from radiofix.tracking.tracker import Tracker
from radiofix_drivers.reading import Reading
from radiofix_drivers.table import ReadingTable

Step = tuple[float, ReadingTable]
"""A time, and the readings since the step before."""

_BLOCK = 2000  # readings that are made into columns at a time


def play(tracker: Tracker, readings: Iterable[Reading]) -> Iterator[list[Estimate]]:
    """Yield each step's estimates. Steps fall on multiples of the interval; idle ones are skipped."""
    source = iter(readings)
    blocks = iter(lambda: list(islice(source, _BLOCK)), [])
    return play_tables(tracker, (ReadingTable.of(block, tracker.drop) for block in blocks))


def play_tables(tracker: Tracker, tables: Iterable[ReadingTable]) -> Iterator[list[Estimate]]:
    return play_steps(tracker, steps_of(tables, tracker.config.filter.interval))


def play_steps(tracker: Tracker, steps: Iterable[Step]) -> Iterator[list[Estimate]]:
    """Also takes the steps in between at which a target's time is up."""
    interval, now = tracker.config.filter.interval, math.inf
    for upcoming, table in steps:
        if upcoming - now > 1.5 * interval:
            while (due := tracker.next_due) < upcoming and (
                now := step_time(max(due, now), interval)
            ) < upcoming:
                yield tracker.step(now)
        yield tracker.step(now := upcoming, table)


def steps_of(tables: Iterable[ReadingTable], interval: float) -> Iterator[Step]:
    """A reading without a time, or out of order, joins the step of the one before it."""
    now, waiting = -math.inf, list[ReadingTable]()
    for table in tables:
        reached = np.fmax.accumulate(np.fmax(table["time"], now))
        start = 0
        while (end := int(reached.searchsorted(now, "right"))) < len(table):
            if now > -math.inf:
                last = table.take(slice(start, end))
                yield now, ReadingTable.join([*waiting, last]) if waiting else last
                waiting, start = [], end
            now = step_time(float(reached[end]), interval)
        waiting.append(table.take(slice(start, None)))
    if len(last := ReadingTable.join(waiting)):
        yield max(now, 0.0), last


def step_time(moment: float, interval: float) -> float:
    """Of the step that takes what happens at that moment."""
    count = math.ceil(moment / interval) - 1
    while (step := round(count * interval, 6)) < moment:
        count += 1
    return step
