"""A satellite receiver's recent fixes, and the pose between two of them."""

from bisect import bisect_left
from collections import deque
from operator import attrgetter
from typing import NamedTuple

from radiofix_drivers.gps.fix import Fix

LONGEST_GAP = 3.0  # seconds between two fixes; a car turns a corner in that time
SLOWEST = 1.0  # m/s; below a walking pace, a course is mostly noise
_KEPT = 1024  # fixes: at 25 a second, they reach further back than any reading may
_LAGS_KEPT = 32
_USUAL_LAG = 0.5  # seconds from a fix to its arrival, at the most

_time = attrgetter("time")


class Pose(NamedTuple):
    latitude: float
    longitude: float
    course: float | None
    """None at a standstill."""


class Route:
    """Times are Unix seconds on the gateway's clock, which in a vehicle may be far from the receiver's."""

    def __init__(self) -> None:
        self._fixes: deque[Fix] = deque(maxlen=_KEPT)
        self._lags: deque[float] = deque(maxlen=_LAGS_KEPT)
        self._offset = 0.0  # add to the receiver's times

    def add(self, fix: Fix, arrival: float) -> None:
        fixes = self._fixes
        if fixes and fix.time == fixes[-1].time:  # gpsd repeats a fix as it learns more of it
            fixes[-1] = fix if fix.course is not None else fixes[-1]
            return
        if fixes and fix.time < fixes[-1].time:  # the receiver has corrected its clock
            fixes.clear()
            self._lags.clear()
        fixes.append(fix)
        self._lags.append(arrival - fix.time)
        self._follow_lag()

    def shift(self, seconds: float) -> None:
        """The gateway's clock was set by this much."""
        self._lags = deque((lag + seconds for lag in self._lags), _LAGS_KEPT)
        self._follow_lag()

    def _follow_lag(self) -> None:
        # The quickest fix shows the offset best. If that is only delay in transit, the clocks agree.
        lag = min(self._lags, default=0.0)
        self._offset = 0.0 if 0 <= lag <= _USUAL_LAG else lag

    @property
    def span(self) -> tuple[float, float] | None:
        """The times of the first fix and the last."""
        fixes = self._fixes
        return (fixes[0].time + self._offset, fixes[-1].time + self._offset) if fixes else None

    def at(self, time: float) -> Pose | None:
        """None unless there is a fix closely on either side."""
        fixes, time = self._fixes, time - self._offset
        index = bisect_left(fixes, time, key=_time)
        if index == len(fixes):
            return None
        after = fixes[index]
        if after.time == time:
            return _between(after, after, 0.0)
        if index == 0 or after.time - (before := fixes[index - 1]).time > LONGEST_GAP:
            return None
        return _between(before, after, (time - before.time) / (after.time - before.time))


def _between(before: Fix, after: Fix, share: float) -> Pose:
    latitude = before.latitude + share * (after.latitude - before.latitude)
    longitude = _wrapped(_turned(before.longitude, after.longitude, share))
    if before.course is None or after.course is None or min(before.speed or 0, after.speed or 0) < SLOWEST:
        course = None
    else:
        course = round(_turned(before.course, after.course, share) % 360, 3)
    return Pose(round(latitude, 8), round(longitude, 8), course)


def _turned(start: float, end: float, share: float) -> float:
    """By the shorter way round."""
    return start + share * _wrapped(end - start)


def _wrapped(angle: float) -> float:
    return (angle + 180) % 360 - 180
