"""Drive a tracker through recorded readings, at the steps that the daemon would have taken."""

import math
from collections.abc import Iterable, Iterator

from radiofix.tracking.estimate import Estimate
from radiofix.tracking.tracker import Tracker
from radiofix_drivers.reading import Reading, fault


def play(tracker: Tracker, readings: Iterable[Reading]) -> Iterator[list[Estimate]]:
    """Yield each step's estimates. Steps fall on multiples of the interval; idle ones are skipped."""
    interval = tracker.config.filter.interval

    def step_for(time: float) -> float:
        count = math.ceil(time / interval) - 1
        while (step := round(count * interval, 6)) < time:
            count += 1
        return step

    now = -math.inf
    batch: list[Reading] = []
    for reading in readings:
        # A bad reading joins the present step, to be refused there: its time may be what is bad.
        if reading.time is not None and reading.time > now and fault(reading) is None:
            if now > -math.inf:
                yield tracker.step(now, batch)
                batch = []
            upcoming = step_for(reading.time)
            if upcoming - now > 1.5 * interval:
                while (due := tracker.next_due) < upcoming and (now := step_for(max(due, now))) < upcoming:
                    yield tracker.step(now)
            now = upcoming
        batch.append(reading)
    if batch:
        yield tracker.step(max(now, 0.0), batch)
