"""Check readings, and find out whose they are."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import msgspec

from radiofix.config import Config
from radiofix.config.problems import same_thing
from radiofix.tracking.identity import Identities
from radiofix.tracking.rows import Row
from radiofix.tracking.views import Stranger
from radiofix_drivers.reading import Reading, Refusal, fault, without_noise

Heard = tuple[str, int, float, Reading]
"""Target, sensor, time, and the reading as it came."""

MAX_LATENESS = 30.0  # seconds before the previous step
MAX_EARLINESS = 60.0
_MAX_HELD = 100_000
_MAX_SPELLINGS = 30_000
_MAX_STRANGERS = 200
_UNHEARD: Row = (0.0, 0, -math.inf, math.nan, 0.0, 0.0, 0.0)


@dataclass
class Batch:
    """The usable readings of one step."""

    targets: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    anonymous: list[tuple[int, Reading]] = field(default_factory=list)
    """Each with its sensor's index."""
    overheard: dict[int, Row] = field(default_factory=dict)
    """For each sensor, its loudest reading of an untracked transmitter: a sign that it is live."""
    watched: list[Heard] = field(default_factory=list)
    """Those of `Identities.watched`."""


class Intake:
    def __init__(self, config: Config, identities: Identities, drop: Callable[[Refusal], None]) -> None:
        self._config, self._identities, self._drop = config, identities, drop
        self._sensors: dict[str, int] = {}  # by spelling
        self._targets: dict[str, str] = {}
        self._moving = {number for number, sensor in enumerate(config.sensors.values()) if sensor.moving}
        self._previous = -math.inf
        self.held: list[Reading] = []
        """Readings from after the last step."""
        self.unknown_sensors: OrderedDict[str, Stranger] = OrderedDict()
        self.untracked: OrderedDict[str, Stranger] = OrderedDict()

    def take(self, now: float, readings: Iterable[Reading]) -> Batch:
        batch, nan, oldest = Batch(), math.nan, min(self._previous, now) - MAX_LATENESS
        watched = self._identities.watched
        sensors, targets, add_target, add_row = (
            self._sensors,
            self._targets,
            batch.targets.append,
            batch.rows.append,
        )
        held, self.held, self._previous, moving = self.held, [], now, self._moving
        for source in (held, readings):
            for reading in source:
                if (refusal := fault(reading)) is not None:
                    self._drop(refusal)
                    continue
                time = now if reading.time is None else reading.time
                if not oldest <= time <= now:
                    self._out_of_time(reading, time - now)
                    continue
                sensor = sensors.get(reading.sensor)
                if sensor is None and (sensor := self._find_sensor(reading.sensor, now)) is None:
                    continue
                rssi, azimuth = reading.rssi, reading.azimuth
                if rssi is not None and reading.snr is not None:
                    rssi = without_noise(rssi, reading.snr)
                plain = (
                    reading.range is reading.sensor_x is reading.sensor_z is reading.sensor_heading is None
                )
                if moving and sensor in moving and not self._is_placed(reading):
                    continue
                if reading.target is None or (rssi is None and azimuth is None and reading.range is None):
                    self._take_anonymous(batch, sensor, reading, time)
                elif target := targets.get(reading.target) or self._find_target(reading.target, now):
                    if watched and target in watched:
                        batch.watched.append((target, sensor, time, reading))
                    add_target(target)
                    add_row(
                        (
                            time,
                            sensor,
                            nan if rssi is None else rssi,
                            nan if azimuth is None else azimuth,
                            reading.azimuth_spread or 0.0,
                            reading.window or 0.0,
                            reading.elevation or 0.0,
                        )
                    )
                    if not plain:
                        batch.rows[-1] += _range_and_pose(reading)
                elif rssi is not None and rssi > batch.overheard.get(sensor, _UNHEARD)[2]:
                    batch.overheard[sensor] = (time, sensor, rssi, nan, 0.0, 0.0, 0.0)
        return batch

    def shift_clock(self, seconds: float) -> None:
        self._previous += seconds
        self.held = [msgspec.structs.replace(each, time=(each.time or 0.0) + seconds) for each in self.held]
        for stranger in (*self.unknown_sensors.values(), *self.untracked.values()):
            stranger.last_heard += seconds

    def _out_of_time(self, reading: Reading, ahead: float) -> None:
        if 0 < ahead <= MAX_EARLINESS and len(self.held) < _MAX_HELD:
            self.held.append(reading)
        elif ahead > 0:
            self._drop(
                Refusal(
                    "future", f"a reading of sensor {reading.sensor!r} is {ahead:.0f} s ahead of the clock"
                )
            )
        else:
            self._drop(Refusal("late", f"a reading of sensor {reading.sensor!r} came {-ahead:.0f} s late"))

    def _is_placed(self, reading: Reading) -> bool:
        """A moving sensor's reading needs its place, and a target: anonymous tracks ignore poses."""
        if reading.target is None:
            self._drop(
                Refusal("anonymous", f"a reading of the moving sensor {reading.sensor!r} has no target")
            )
        elif reading.sensor_x is None:
            self._drop(
                Refusal("no_pose", f"a reading of the moving sensor {reading.sensor!r} has no sensor_x")
            )
        return reading.target is not None and reading.sensor_x is not None

    def _take_anonymous(self, batch: Batch, sensor: int, reading: Reading, time: float) -> None:
        if reading.azimuth is None and not reading.empty_scan:
            self._drop(Refusal("incomplete", f"an rssi or range of sensor {reading.sensor!r} has no target"))
        elif self._config.anonymous.enabled:
            batch.anonymous.append((sensor, msgspec.structs.replace(reading, time=time)))
        else:
            hint = "to track such bearings, set `enabled = true` under [anonymous]"
            self._drop(Refusal("anonymous", f"a bearing of sensor {reading.sensor!r} has no target: {hint}"))

    def _find_sensor(self, spelling: str, now: float) -> int | None:
        sensor = self._identities.sensor(spelling)
        if sensor is not None:
            if len(self._sensors) < _MAX_SPELLINGS:
                self._sensors[spelling] = sensor
            return sensor
        crowded = len(self.unknown_sensors) >= _MAX_STRANGERS  # a flood of names is not worth comparing
        stranger = _note(self.unknown_sensors, spelling, now)
        if stranger.readings == 1 and not crowded:
            stranger.nearest = same_thing(spelling, self._config.sensors)
        nearest = f"; the nearest configured name is {stranger.nearest!r}" if stranger.nearest else ""
        self._drop(Refusal("unknown_sensor", f"sensor {spelling!r} is not in the configuration{nearest}"))
        return None

    def _find_target(self, spelling: str, now: float) -> str | None:
        target = None if spelling in self.untracked else self._identities.target(spelling)
        if target is None:
            _note(self.untracked, spelling, now)
            self._drop(Refusal("excluded", f"target {spelling!r} is not among those to track"))
            return None
        if len(self._targets) >= _MAX_SPELLINGS:
            self._targets.clear()
        self._targets[spelling] = target
        return target


def _range_and_pose(r: Reading) -> Row:
    values = r.range, r.range_spread, r.sensor_x, r.sensor_y, r.sensor_z, r.sensor_heading
    return tuple(math.nan if value is None else value for value in values)


def _note(strangers: OrderedDict[str, Stranger], name: str, now: float) -> Stranger:
    stranger = strangers.pop(name, None) or Stranger(name, now, 0)
    stranger.last_heard, stranger.readings = now, stranger.readings + 1
    strangers[name] = stranger
    if len(strangers) > _MAX_STRANGERS:
        strangers.popitem(last=False)
    return stranger
