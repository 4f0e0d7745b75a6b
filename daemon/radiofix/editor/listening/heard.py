"""The sensors and the ids that are being heard, configured or not."""

from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeVar

import msgspec

from radiofix.tracking.readings.identity import NODE, Identities
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Reading

_MOST_SENSORS, _MOST_IDS, _MOST_LEVELS = 500, 500, 32
_IDS_SHOWN = 60
_FRESH = 15.0  # seconds for which a signal strength says where a tag is
_FORGOTTEN = 120.0
_SMOOTHING = 2.0  # seconds

T = TypeVar("T")


@dataclass
class _Sensor:
    time: float = 0.0
    bearings: bool = False


@dataclass
class _Id:
    time: float = 0.0
    levels: OrderedDict[str, tuple[float, float]] = field(default_factory=OrderedDict)
    """By sensor: a time and a signal strength."""


class HeardSensor(msgspec.Struct):
    id: str
    name: str | None
    """In the draft, if it is there."""
    age: float
    bearings: bool


class HeardId(msgspec.Struct):
    id: str
    age: float
    levels: list[tuple[str, int]]
    """Sensors with their dBm, the loudest first."""


class Heard:
    """When a table is full, what has been silent for longest makes room."""

    def __init__(self) -> None:
        self._sensors: OrderedDict[str, _Sensor] = OrderedDict()
        self._ids: OrderedDict[str, _Id] = OrderedDict()

    def note(self, readings: Iterable[Reading], identities: Identities, now: float) -> None:
        for reading in readings:
            name = canonical_id(reading.sensor)
            sensor = _newest(self._sensors, name, _Sensor(), _MOST_SENSORS)
            sensor.time, sensor.bearings = now, sensor.bearings or reading.azimuth is not None
            if reading.target is None:
                continue
            tag = _newest(self._ids, tag_of(reading.target, identities), _Id(), _MOST_IDS)
            tag.time = now
            if reading.rssi is not None:
                then, level = _newest(tag.levels, name, (now, reading.rssi), _MOST_LEVELS)
                share = min(0.2 + (now - then) / _SMOOTHING, 1.0)
                tag.levels[name] = now, level + share * (reading.rssi - level)

    def sensors(self, identities: Identities, names: list[str], now: float) -> list[HeardSensor]:
        return [
            HeardSensor(
                name, _configured(name, identities, names), round(now - heard.time, 1), heard.bearings
            )
            for name, heard in self._sensors.items()
        ]

    def ids(self, identities: Identities, names: list[str], now: float) -> list[HeardId]:
        """Those with a table, and the loudest of the others."""
        found = []
        for target, heard in self._ids.items():
            levels = [
                (_configured(sensor, identities, names) or sensor, round(level))
                for sensor, (time, level) in heard.levels.items()
                if now - time < _FRESH
            ]
            if now - heard.time < _FORGOTTEN and not target.startswith(NODE):
                levels.sort(key=lambda level: -level[1])
                found.append(HeardId(target, round(now - heard.time, 1), levels))
        found.sort(key=lambda each: -each.levels[0][1] if each.levels else 999)
        return [each for rank, each in enumerate(found) if rank < _IDS_SHOWN or identities.is_named(each.id)]


def tag_of(spelling: str, identities: Identities) -> str:
    """Also of one that the configuration leaves out, since the user may be about to name it."""
    return identities.target(spelling) or canonical_id(spelling)


def _configured(sensor: str, identities: Identities, names: list[str]) -> str | None:
    index = identities.sensor(sensor)
    return None if index is None else names[index]


def _newest(table: OrderedDict[str, T], key: str, new: T, limit: int) -> T:
    table[key] = entry = table.pop(key, new)
    if len(table) > limit:
        table.popitem(last=False)
    return entry
