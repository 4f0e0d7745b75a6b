"""Notices when ids that `aliases` joins are two devices.

What one sensor measures of two ids at one moment is the same for one device, but for noise and the power of
each id. So it has two if a sensor gives them different bearings or ranges for long, or if one sensor hears
the first louder and another the second. A weak id alone explains neither.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from radiofix.config import Config
from radiofix.config.problems import dotted, quoted
from radiofix.tracking.readings.gate import Heard
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Reading

Kind = Literal["rssi", "azimuth", "range"]

_SAME_MOMENT = 3.0  # seconds between two packets...
_SAME_WINDOW = 0.5  # ...or this share of the time that both readings average
_BETWEEN_PAIRS = 2.0  # seconds; closer pairs share their noise
_FORGOTTEN = 300.0  # seconds without a pair
_FEWEST_PAIRS, _MOST_PAIRS = 8, 40
_STANDARD_ERRORS = 3.0
_LEAST: dict[Kind, float] = {"rssi": 2.0, "azimuth": 20.0, "range": 3.0}  # dB, degrees and metres
_CONTRAST = 10.0  # dB from the sensor that favours one id to that which favours the other...
_CONTRAST_IF_ALONE = 6.0  # ...or between any two, if each id also has a sensor to itself
_TIMES_ALONE = 12


@dataclass(slots=True)
class _Gap:
    """The running difference between two ids, in one measurement of one sensor."""

    time: float = -math.inf
    count: int = 0
    mean: float = 0.0
    variance: float = 0.0

    def add(self, time: float, value: float) -> None:
        self.count = min(self.count + 1, _MOST_PAIRS) if abs(time - self.time) < _FORGOTTEN else 1
        self.time, gain, error = time, 1 / self.count, value - self.mean
        self.mean += gain * error
        self.variance = (1 - gain) * (self.variance + gain * error**2)

    def is_known(self, time: float) -> bool:
        return self.count >= _FEWEST_PAIRS and abs(time - self.time) < _FORGOTTEN

    @property
    def bounds(self) -> tuple[float, float]:
        doubt = _STANDARD_ERRORS * math.sqrt(self.variance / (self.count - 1))
        return self.mean - doubt, self.mean + doubt


class _Ids:
    """Those of one target."""

    def __init__(self, target: str, aliases: Iterable[str]) -> None:
        self._target, self._aliases = target, set(map(canonical_id, aliases))
        self._latest: dict[int, dict[str, tuple[float, Reading]]] = {}
        self._gaps: dict[tuple[str, str], dict[tuple[int, Kind], _Gap]] = {}
        self._alone: Counter[tuple[str, str, int]] = (
            Counter()
        )  # the first id, without the second, at a sensor

    def two_devices(self, sensor: int, time: float, reading: Reading) -> tuple[str, str] | None:
        """Take a reading. Returns two ids that it shows to be in different places."""
        own = canonical_id(reading.target or "")
        own = own if own in self._aliases else self._target  # which all addresses of its key stand for
        latest = self._latest.setdefault(sensor, {})
        latest[own] = time, reading
        for other, (then, earlier) in latest.items():
            window = min(reading.window or 0.0, earlier.window or 0.0)
            if other == own or abs(time - then) > max(_SAME_MOMENT, _SAME_WINDOW * window):
                continue
            pair = min(own, other), max(own, other)
            gaps = self._gaps.setdefault(pair, {})
            for kind, value in _differences(latest[pair[0]][1], latest[pair[1]][1]):
                gap = gaps.setdefault((sensor, kind), _Gap())
                # Each reading serves once, or one stray packet would count many times.
                if abs(time - gap.time) >= _BETWEEN_PAIRS and not gap.time >= then > gap.time - _FORGOTTEN:
                    gap.add(time, value)
                    if _are_apart(gaps, time, self._each_is_heard_alone(pair, time)):
                        return pair
        return None

    def _each_is_heard_alone(self, pair: tuple[str, str], time: float) -> bool:
        """By a sensor that has never heard the other, while some sensor hears both."""
        found = set()
        for own, other in (pair, pair[::-1]):
            for sensor, latest in self._latest.items():
                if other not in latest and own in latest and abs(time - latest[own][0]) <= _SAME_MOMENT:
                    self._alone[own, other, sensor] += 1
                if other not in latest and self._alone[own, other, sensor] >= _TIMES_ALONE:
                    found.add(own)
        return len(found) == len(pair)


def _differences(one: Reading, other: Reading) -> Iterator[tuple[Kind, float]]:
    for kind in _LEAST:
        a, b = getattr(one, kind), getattr(other, kind)
        if a is not None and b is not None:
            yield kind, math.remainder(a - b, 360) if kind == "azimuth" else a - b


def _are_apart(gaps: dict[tuple[int, Kind], _Gap], time: float, alone: bool) -> bool:
    known = [(kind, *gap.bounds) for (_, kind), gap in gaps.items() if gap.is_known(time)]
    if any(max(least, -most) > _LEAST[kind] for kind, least, most in known if kind != "rssi"):
        return True
    high = max((least for kind, least, _ in known if kind == "rssi"), default=-math.inf)
    low = min((most for kind, _, most in known if kind == "rssi"), default=math.inf)
    opposite = min(high, -low) > _LEAST["rssi"]
    return (opposite and high - low > _CONTRAST) or (alone and high - low > _CONTRAST_IF_ALONE)


class AliasWatch:
    def __init__(self, config: Config) -> None:
        self.warnings: dict[str, str] = {}
        """By target, in the order in which they were found. A reload does not repeat one."""
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        self._watched = {
            target: _Ids(target, table.aliases)
            for name, table in config.targets.items()
            if table.aliases and (target := canonical_id(name)) not in self.warnings
        }

    def hear(self, heard: Iterable[Heard]) -> None:
        for target, sensor, time, reading in heard:
            if (ids := self._watched.get(target)) and (pair := ids.two_devices(sensor, time, reading)):
                del self._watched[target]
                self.warnings[target] = _advice(target, *pair)


def _advice(target: str, one: str, other: str) -> str:
    return (
        f"{one!r} and {other!r} are two devices: they are heard in different places at the same time, but "
        f"{dotted(('targets', target, 'aliases'))} joins them, so its position jumps between the two. "
        "Take the alias out. If one person carries both, add\n"
        "  [people.NAME]\n"
        f"  devices = [{quoted(one)}, {quoted(other)}]"
    )
