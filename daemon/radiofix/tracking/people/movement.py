"""Whether a device has been carried somewhere, or only its estimate has wandered.

The estimate of a still device drifts, and jumps when a new calibration is adopted. Its signal changes when
somebody stands in the way. So a move takes both: a new place, and new levels at several sensors.
"""

import math
from dataclasses import dataclass

from radiofix.tracking.estimate import Estimate

_RECENT = 3.0  # seconds over which the present value is averaged...
_PACKET_GAIN = 0.4  # ...but one rare packet has no more than this share in it
_USUAL = 120.0  # seconds over which the value at rest is averaged
_NOISE_READINGS = 50
_STANDARD_ERRORS = 1.5
_SHORTEST_MOVE = 1.5  # metres
_SHARE_OF_RADIUS = 0.3
_LEVEL_CHANGE = 2.5  # dB beyond the noise, at each of two sensors
_STIR = 1.0  # the same, for what may be the start of a move
_CONTRAST = 6.0  # dB between the sensors that disagree most
_STALE = 60.0  # seconds after which a silent sensor says nothing of where a device is


@dataclass(slots=True)
class _Trend:
    """A value's recent mean, and its mean since the last move."""

    time: float
    recent: float
    usual: float
    last: float
    count: int = 1
    rested: int = 1
    noise: float = 0.0
    """The standard error of `recent`, judged by the jumps from one value to the next."""

    def add(self, time: float, value: float, largest_gain: float) -> None:
        passed, jump = max(time - self.time, 0.0), abs(value - self.last)
        self.time, self.last, self.count, self.rested = time, value, self.count + 1, self.rested + 1
        gain = max(min(passed / _RECENT, largest_gain), 1 / self.count)
        self.recent += gain * (value - self.recent)
        self.usual += max(min(passed / _USUAL, _PACKET_GAIN), 1 / self.rested) * (self.recent - self.usual)
        noise = jump * math.sqrt(math.pi / 4 * gain / (2 - gain))
        self.noise += (noise - self.noise) / min(self.count - 1, _NOISE_READINGS)

    def settle(self) -> None:
        self.usual, self.rested = self.recent, 1

    @property
    def change(self) -> float:
        """Less what noise explains."""
        change = self.recent - self.usual
        return math.copysign(max(abs(change) - _STANDARD_ERRORS * self.noise, 0.0), change)


class Movement:
    """Of one device."""

    def __init__(self) -> None:
        self._levels: dict[int, _Trend] = {}
        self._place: list[_Trend] = []
        self._floor: str | None = None

    def hear(self, time: float, sensor: int, rssi: float, window: float | None) -> None:
        if level := self._levels.get(sensor):
            level.add(time, rssi, 1.0 if (window or 0.0) > _RECENT else _PACKET_GAIN)
        else:
            self._levels[sensor] = _Trend(time, rssi, rssi, rssi)

    def stretch(self, time: float, estimate: Estimate) -> float:
        """Take its next estimate. Returns the metres of a move that it completes, or 0."""
        values = estimate.x, estimate.y
        if not self._place:
            self._place, self._floor = [_Trend(time, each, each, each) for each in values], estimate.floor
            return 0.0
        for trend, value in zip(self._place, values, strict=True):
            trend.add(time, value, 1.0)
        distance = math.hypot(*(trend.recent - trend.usual for trend in self._place))
        far = distance > max(_SHORTEST_MOVE, _SHARE_OF_RADIUS * estimate.radius_95)
        if not ((far or estimate.floor != self._floor) and self._sounds_new()):
            return 0.0
        self._floor = estimate.floor
        for trend in (*self._place, *self._levels.values()):
            trend.settle()
        return max(distance, _SHORTEST_MOVE)

    @property
    def stirs(self) -> bool:
        """A move may have begun."""
        return self._has_changed_by(_STIR)

    def sounds_like(self, other: "Movement") -> bool:
        """Whether sensors hear the two alike now, but for their power and noise."""
        ours, theirs = self._current_levels(), other._current_levels()
        pairs = [(ours[sensor], theirs[sensor]) for sensor in ours.keys() & theirs.keys()]
        gaps = [(a.recent - b.recent, math.hypot(a.noise, b.noise)) for a, b in pairs]
        if len(gaps) < 2:
            return False
        return max(gap - noise for gap, noise in gaps) - min(gap + noise for gap, noise in gaps) < _CONTRAST

    def _current_levels(self) -> dict[int, _Trend]:
        newest = max((level.time for level in self._levels.values()), default=0.0)
        return {sensor: level for sensor, level in self._levels.items() if newest - level.time < _STALE}

    def _sounds_new(self) -> bool:
        changes = [level.change for level in self._levels.values()]
        if len(changes) < 2:
            return True  # bearings and ranges speak for themselves
        # A change that all sensors share is one of power, or of a pocket.
        return max(changes) - min(changes) > _CONTRAST and self._has_changed_by(_LEVEL_CHANGE)

    def _has_changed_by(self, decibels: float) -> bool:
        """At two sensors, since one may be blocked."""
        return sum(abs(level.change) > decibels for level in self._levels.values()) >= 2
