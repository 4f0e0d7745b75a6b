"""Direction finders that scan for targets without an identity, miss some, and see some that are not there."""

import heapq
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from radiofix.config import Config
from radiofix.config.keys.section import Bounds, Point
from radiofix.simulation.walks import Floats, Walk, route
from radiofix.simulation.world import Simulation, Tag
from radiofix_drivers import Reading
from radiofix_drivers.transports.files import TruthPoint

_PLACES: dict[str, dict[str, Point]] = {
    "sides": {"west": (0, 0.5), "south": (0.5, 0), "east": (1, 0.5), "north": (0.5, 1)},
    "corners": {"sw": (0, 0), "se": (1, 0), "ne": (1, 1), "nw": (0, 1)},
}


@dataclass(frozen=True)
class Scanning:
    period: float = 1.0
    spread: float = 2.0
    """Degrees, of Gaussian noise."""
    detection_probability: float = 0.9
    clutter: float = 2.0
    """Mean number of false bearings in a scan, spread evenly over the field of view."""
    reach: float = math.inf


class ScanSimulation(Simulation):
    """Each sensor scans its own floor, at its own moment of the period. The tags start over after `cycle`."""

    def __init__(
        self,
        config: Config,
        tags: Mapping[str, Walk | Tag],
        scanning: Scanning | None = None,
        *,
        seed: int = 0,
        cycle: float = math.inf,
    ) -> None:
        super().__init__(config, tags, seed=seed)
        self.scanning, self._cycle = scanning or Scanning(), cycle

    def truth_at(self, time: float) -> list[TruthPoint]:
        points = super().truth_at(self.start + (time - self.start) % self._cycle)
        return [point._replace(time=time) for point in points]

    def readings(self, duration: float = math.inf, *, survey: bool = False) -> Iterator[Reading]:
        streams = [self._scans(sensor, duration) for sensor in range(len(self.config.sensors))]
        return heapq.merge(*streams, key=lambda reading: reading.time or 0.0)

    def _scans(self, sensor: int, duration: float) -> Iterator[Reading]:
        rng, name = np.random.default_rng([self._seed, sensor + 1]), self.channel.layout.sensors[sensor]
        elapsed = rng.uniform(0, self.scanning.period)
        while elapsed < duration:
            time = round(self.start + elapsed, 3)
            azimuths = self._azimuths(rng, sensor, time).round(2).tolist()
            yield from (Reading(name, azimuth=azimuth, time=time) for azimuth in azimuths)
            if not azimuths:
                yield Reading(name, time=time, empty_scan=True)
            elapsed += self.scanning.period

    def _azimuths(self, rng: np.random.Generator, sensor: int, time: float) -> Floats:
        layout, scanning = self.channel.layout, self.scanning
        floor = layout.floors[layout.floor[sensor]] if layout.floors else None
        points = [(point.x, point.y) for point in self.truth_at(time) if point.floor == floor]
        dx, dy = (np.reshape(points, (-1, 2)) - layout.position[sensor, :2]).T
        true = (
            layout.sense[sensor] * (np.degrees(np.arctan2(dy, dx)) - layout.heading[sensor]) + 180
        ) % 360 - 180
        half_view = self.config.sensors[layout.sensors[sensor]].field_of_view / 2
        visible = (np.abs(true) <= half_view) & (np.hypot(dx, dy) <= scanning.reach)
        seen = rng.normal(true, scanning.spread)[
            visible & (rng.random(len(true)) < scanning.detection_probability)
        ]
        found = np.concatenate([seen, rng.uniform(-half_view, half_view, rng.poisson(scanning.clutter))])
        if layout.linear[sensor]:
            found = np.degrees(np.arcsin(np.sin(np.radians(found))))
        return np.sort((found + 180) % 360 - 180)


def passers_by(
    bounds: Bounds, *, seed: int, duration: float, most: int = 5, speed: float = 1.3
) -> dict[str, Tag]:
    """Targets that appear, cross the middle of the site with a turn or two, and leave; `most` at a time."""
    rng = np.random.default_rng(seed)
    centre, half = np.mean(bounds, axis=0), np.ptp(bounds, axis=0) / 2
    pause = float(np.mean(half)) / speed / 2
    tags: dict[str, Tag] = {}
    for _ in range(most):
        time = rng.uniform(0, 2 * pause)
        while time < duration:
            angles = rng.uniform(0, 2 * np.pi) + np.array([0, np.pi + rng.uniform(-0.8, 0.8)])
            ends = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.6, 0.95, (2, 1))
            places = centre + half * np.array(
                [ends[0], *rng.uniform(-0.3, 0.3, (rng.integers(1, 3), 2)), ends[1]]
            )
            legs = np.linalg.norm(np.diff(places, axis=0), axis=1) / (speed * rng.uniform(0.75, 1.25))
            times = time + np.concatenate([[0], legs.cumsum()])
            walk = route(*np.column_stack([times, places]).tolist())
            tags[f"walker-{len(tags) + 1}"] = Tag(walk, appears=time, leaves=float(times[-1]))
            time = float(times[-1]) + rng.exponential(pause)
    return tags


def scanned_site(size: float, places: str = "sides", field_of_view: float = 180.0) -> dict[str, Any]:
    """Tables for `load_config`: a square with a sensor in the middle of its "sides", or at its "corners"."""
    sensors = {}
    for name, (x, y) in _PLACES[places].items():
        heading = round(math.degrees(math.atan2(0.5 - y, 0.5 - x)))
        sensors[name] = {"position": [size * x, size * y], "heading": heading, "field_of_view": field_of_view}
    return {
        "site": {"bounds": [[0.0, 0.0], [size, size]]},
        "sensors": sensors,
        "anonymous": {"enabled": True, "clutter_per_scan": Scanning.clutter},
    }
