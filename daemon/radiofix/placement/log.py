"""Keep the levels and ranges of recordings, until it is known which ids are sensors."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from radiofix.config import Config
from radiofix.tracking.readings.identity import NODE, Identities
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Reading, Refusal, without_noise

COLUMNS = TIME, SENSOR, LEVEL, RANGE, SPREAD = range(5)


class Source(NamedTuple):
    """A transmitter in one recording, and in a survey at one point."""

    recording: int
    target: str
    point: tuple[float, float] | None
    floor: str | None


class Log:
    """Give it each recording with `read`."""

    def __init__(self, config: Config, drop: Callable[[Refusal], None]) -> None:
        self._identities, self._drop = Identities(config), drop
        self._numbers: dict[str, int] = {}  # by spelling
        self._strangers: dict[str, int] = {}  # by canonical id
        self._moving = {number for number, sensor in enumerate(config.sensors.values()) if sensor.moving}
        self._recordings = 0
        self.sensors = list(config.sensors)
        """The configured ones, and then those that only the recordings have."""
        self.rows: dict[Source, array[float]] = defaultdict(lambda: array("d"))
        """`COLUMNS` for each reading, with NaN for no level or no range."""

    def read(self, readings: Iterable[Reading]) -> None:
        """Readings that have passed `fault`, in time order."""
        for reading in readings:
            if refusal := self._take(reading):
                self._drop(refusal)
        self._recordings += 1

    def _take(self, reading: Reading) -> Refusal | None:
        sensor = self._number(reading.sensor)
        if sensor in self._moving or reading.sensor_x is not None:
            return Refusal("moving", f"sensor {reading.sensor!r} moves, and only fixed sensors are used")
        if reading.rssi is None and reading.range is None:
            return Refusal("incomplete", f"a reading of sensor {reading.sensor!r} has no rssi or range")
        point = None if reading.x is None or reading.y is None else (reading.x, reading.y)
        if reading.target is None and point is None:
            return Refusal("anonymous", f"a reading of sensor {reading.sensor!r} has no target")
        if (
            reading.target
            and reading.target.startswith(NODE)
            and not self._identities.is_named(reading.target)
        ):
            self._number(
                reading.target.removeprefix(NODE) or NODE
            )  # a sensor, even if it reports nothing itself
        level = math.nan if reading.rssi is None else without_noise(reading.rssi, reading.snr)
        distance = math.nan if reading.range is None else reading.range
        source = Source(self._recordings, reading.target or "", point, reading.floor if point else None)
        self.rows[source].extend((reading.time or 0.0, sensor, level, distance, reading.range_spread or 0.0))
        return None

    def _number(self, spelling: str) -> int:
        if spelling not in self._numbers:
            number = self._identities.sensor(spelling)
            if number is None:
                number = self._strangers.setdefault(canonical_id(spelling), len(self.sensors))
            if number == len(self.sensors):
                self.sensors.append(spelling)
            self._numbers[spelling] = number
        return self._numbers[spelling]
