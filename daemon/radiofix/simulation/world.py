"""Tags that move through a site, the readings that they cause, and where they truly were."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from radiofix.config import Config
from radiofix.simulation.radio import Channel, Radio
from radiofix.simulation.walks import Floats, Walk
from radiofix_drivers import Reading
from radiofix_drivers.transports.files import TruthPoint

START = 1_767_225_600.0  # 2026-01-01, as a Unix time
_BATCH = 64  # packets of one tag that are computed together


@dataclass(frozen=True)
class Tag:
    """A walk with particulars. What is None comes from the radio or the site."""

    walk: Walk
    power: float | None = None
    interval: float | None = None
    height: float | None = None
    appears: float = 0.0
    leaves: float = math.inf
    body_loss: float = 0.0
    """dB lost toward sensors straight behind its wearer, who faces the way that they last went."""


class Simulation:
    """Durations count from `start`; readings and truth carry Unix times.

    One seed gives the same readings each time, and a longer run begins with the shorter one.
    """

    def __init__(
        self,
        config: Config,
        tags: Mapping[str, Walk | Tag],
        radio: Radio | None = None,
        *,
        seed: int = 0,
        start: float = START,
    ) -> None:
        self.config, self.start, self._seed = config, start, seed
        self.tags = {name: tag if isinstance(tag, Tag) else Tag(tag) for name, tag in tags.items()}
        self.channel = Channel(config, radio or Radio(), np.random.default_rng([seed, 0]))

    def readings(self, duration: float = math.inf, *, survey: bool = False) -> Iterator[Reading]:
        """Stream the readings in time order. In a survey, each says where its tag was."""
        radio = self.channel.radio
        streams = []
        for number, name in enumerate(self.tags, start=1):
            stream = self._packets(name, np.random.default_rng([self._seed, number]), duration, survey)
            streams.append(_means(stream, radio.window, radio.report_interval) if radio.window else stream)
        return heapq.merge(*streams, key=lambda reading: reading.time or 0.0)

    def truth(self, duration: float, every: float = 0.5) -> list[TruthPoint]:
        times = np.arange(0.0, duration, every).tolist()
        return [point for time in times for point in self.truth_at(self.start + time)]

    def truth_at(self, time: float) -> list[TruthPoint]:
        """Where each tag that is present is at a Unix time."""
        points = []
        for name, tag in self.tags.items():
            if tag.appears <= time - self.start < tag.leaves:
                x, y, level = map(float, tag.walk.at(time - self.start))
                points.append(TruthPoint(time, name, x, y, self._floor(level)))
        return points

    def _floor(self, level: float) -> str | None:
        floors = self.channel.layout.floors
        return floors[round(level)] if floors else None

    def _packets(self, name: str, rng: np.random.Generator, end: float, survey: bool) -> Iterator[Reading]:
        tag, radio, layout = self.tags[name], self.channel.radio, self.channel.layout
        interval = tag.interval or radio.interval
        power = radio.power if tag.power is None else tag.power
        height = self.config.site.target_height if tag.height is None else tag.height
        end = min(end, tag.leaves)
        last = tag.appears - rng.uniform(0, interval * (1 - radio.jitter))
        facing = np.array([1.0, 0.0])
        while last < end:
            times = last + np.cumsum(interval * rng.uniform(1 - radio.jitter, 1 + radio.jitter, _BATCH))
            last = times[-1]
            x, y, levels = tag.walk.at(times)
            z = np.interp(levels, np.arange(len(layout.elevations)), layout.elevations) + height
            powers = np.full((_BATCH, len(layout.sensors)), power, float)
            if tag.body_loss:
                ways = facings(tag.walk, times, facing)
                away, facing = layout.position[:, :2] - np.column_stack([x, y])[:, None], ways[-1]
                ahead = (away * ways[:, None]).sum(axis=2) / (np.linalg.norm(away, axis=2) + 1e-9)
                powers -= tag.body_loss * np.maximum(-ahead, 0)
            rssi, azimuth, ranges = self.channel.measure(
                rng, times, np.column_stack([x, y, z]), levels, powers
            )
            for row in np.flatnonzero(times < end).tolist():
                time = round(self.start + float(times[row]), 3)
                values = zip(
                    layout.sensors,
                    rssi[row].tolist(),
                    azimuth[row].tolist(),
                    ranges[row].tolist(),
                    strict=True,
                )
                for sensor, strength, angle, metres in values:
                    reading = Reading(
                        sensor, name, _present(strength), _present(angle), time=time, range=_present(metres)
                    )
                    if survey:
                        reading.x, reading.y = float(x[row]), float(y[row])
                        reading.floor = self._floor(levels[row])
                    if not (reading.rssi is reading.azimuth is reading.range is None):
                        yield reading


def facings(walk: Walk, times: Floats, facing: Floats) -> Floats:
    """Unit vectors of the way that it goes, or last went."""
    steps = (np.array(walk.at(times + 0.1)) - np.array(walk.at(times)))[:2].T
    for row, step in enumerate(steps):
        steps[row] = facing = step / length if (length := np.linalg.norm(step)) else facing
    return steps


def _present(value: float) -> float | None:
    return None if math.isnan(value) else value


def _means(readings: Iterable[Reading], window: float, interval: float) -> Iterator[Reading]:
    """Turn one tag's packets into each sensor's overlapping means, as ESPresense v4 sends them."""
    recent: dict[str, deque[tuple[float, float]]] = defaultdict(deque)
    due: dict[str, float] = {}
    for reading in readings:
        if reading.time is None or reading.rssi is None:
            continue
        packets = recent[reading.sensor]
        packets.append((reading.time, reading.rssi))
        while packets[0][0] < reading.time - window:
            packets.popleft()
        if reading.time >= due.get(reading.sensor, 0.0):
            due[reading.sensor] = reading.time + interval
            reading.rssi = round(sum(rssi for _, rssi in packets) / len(packets), 2)
            reading.window = window
            yield reading
