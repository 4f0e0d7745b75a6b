"""Check readings, and find out whose they are."""

import itertools
import math
from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import msgspec
import numpy as np

from radiofix.config import Config
from radiofix.config.problems import same_thing
from radiofix.kernel.records import Records, Sample, dtype_of
from radiofix.tracking.identity import Identities
from radiofix.tracking.views import Observations, Stranger
from radiofix_drivers.reading import Reading, Refusal, fault, without_noise

Row = tuple[float, int, float, float, float, float, float]
"""Time, sensor, rssi, azimuth, azimuth spread, window and elevation. An absent rssi or azimuth is NaN."""
Heard = tuple[str, int, float, Reading]
"""Target, sensor, time, and the reading as it came."""

MAX_LATENESS = 30.0  # seconds before the previous step
MAX_EARLINESS = 60.0
_MAX_HELD = 100_000
_MAX_SPELLINGS = 30_000
_MAX_STRANGERS = 200
_UNHEARD: Row = (0.0, 0, -math.inf, math.nan, 0.0, 0.0, 0.0)
_SAMPLE = dtype_of(Sample)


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


def table_of(rows: list[Row]) -> Records:
    return np.fromiter(itertools.chain.from_iterable(rows), np.float64, 7 * len(rows)).reshape(-1, 7)


def observations_of(targets: list[str], table: Records) -> Observations:
    order = np.argsort(table[:, 0], kind="stable")
    time, sensor, rssi, azimuth, _, window, _ = table[order].T
    window = np.where(window > 0, window, math.nan)
    return Observations(
        [targets[i] for i in order.tolist()], sensor.astype(np.int32), time, rssi, azimuth, window
    )


def samples_of(table: Records, slots: Records) -> Records:
    samples = np.empty(len(table), _SAMPLE)
    time, sensor, rssi, azimuth, spread, window, elevation = table.T
    has_rssi, has_azimuth = ~np.isnan(rssi), ~np.isnan(azimuth)
    samples["time"], samples["slot"], samples["sensor"], samples["window"] = time, slots, sensor, window
    samples["has_rssi"], samples["rssi"] = has_rssi, np.where(has_rssi, rssi, 0)
    samples["has_azimuth"], samples["azimuth"] = has_azimuth, np.radians(np.where(has_azimuth, azimuth, 0))
    samples["spread"], samples["elevation"] = np.radians(spread), np.radians(elevation)
    return samples


class Intake:
    def __init__(self, config: Config, identities: Identities, drop: Callable[[Refusal], None]) -> None:
        self._config, self._identities, self._drop = config, identities, drop
        self._sensors: dict[str, int] = {}  # by spelling
        self._targets: dict[str, str] = {}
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
        held, self.held, self._previous = self.held, [], now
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
                if reading.target is None or (rssi is None and azimuth is None):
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

    def _take_anonymous(self, batch: Batch, sensor: int, reading: Reading, time: float) -> None:
        if reading.azimuth is None and not reading.empty_scan:
            self._drop(Refusal("incomplete", f"an rssi of sensor {reading.sensor!r} has no target"))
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


def _note(strangers: OrderedDict[str, Stranger], name: str, now: float) -> Stranger:
    stranger = strangers.pop(name, None) or Stranger(name, now, 0)
    stranger.last_heard, stranger.readings = now, stranger.readings + 1
    strangers[name] = stranger
    if len(strangers) > _MAX_STRANGERS:
        strangers.popitem(last=False)
    return stranger
