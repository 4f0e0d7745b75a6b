"""Sensors and floors as arrays, in site coordinates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radiofix.config import Config
from radiofix.config.keys.site import Sensor
from radiofix.config.keys.targets import Target
from radiofix.site.geography import to_site

Floats = NDArray[np.float64]

_ROWS_AT_ONCE = 128
_ONE_PLACE = 2.0  # metres


@dataclass(frozen=True)
class Layout:
    """Arrays have one row per sensor, in the order of `sensors`.

    A sensor that reports azimuth `a` points at the site angle `heading + sense * a`.
    """

    sensors: tuple[str, ...]
    position: Floats  # (sensors, 3)
    heading: Floats  # degrees, without any learned offset
    sense: Floats  # +1, or -1 for a clockwise sensor
    linear: NDArray[np.bool_]
    all_round: NDArray[np.bool_]  # it stays put and hears all round, so its silence can mean distance
    floor: NDArray[np.int64]  # index into `elevations`
    floors: tuple[str, ...]  # names from the lowest up; empty on a site without floors
    elevations: Floats  # (floors,), or one 0 on a site without floors
    low: Floats  # (2,) corner of the bounds
    high: Floats
    spacing: float  # the usual distance between neighbouring sensors: the site's own unit of length


def site_layout(config: Config) -> Layout:
    floors = tuple(sorted(config.floors, key=lambda name: config.floors[name].elevation))
    elevations = np.array([config.floors[name].elevation for name in floors] or [0.0])
    sensors = config.sensors.values()
    position = np.array([_position(config, sensor, float(elevations[0])) for sensor in sensors])
    corners = np.array(config.site.bounds)
    low, high = corners.min(axis=0), corners.max(axis=0)
    floor = np.array(
        [
            floors.index(sensor.floor) if sensor.floor else floor_at(elevations, z)
            for sensor, z in zip(sensors, position[:, 2], strict=True)
        ]
    )
    return Layout(
        sensors=tuple(config.sensors),
        position=position,
        heading=np.array([_heading(config, sensor) for sensor in sensors]),
        sense=np.array([-1.0 if sensor.clockwise else 1.0 for sensor in sensors]),
        linear=np.array([sensor.linear for sensor in sensors]),
        all_round=np.array([sensor.field_of_view == 360 and not sensor.moving for sensor in sensors]),
        floor=floor,
        floors=floors,
        elevations=elevations,
        low=low,
        high=high,
        spacing=_spacing(position[:, :2], floor, math.dist(low, high)),
    )


def floor_at(elevations: Floats, z: float) -> int:
    """The highest floor that is not above z."""
    return max(int(np.searchsorted(elevations, z, side="right")) - 1, 0)


def _position(config: Config, sensor: Sensor, ground: float) -> tuple[float, float, float]:
    if sensor.position is not None:
        x, y, *rest = sensor.position
        z = rest[0] if rest else sensor.height
    elif sensor.moving and sensor.latitude is None:  # its readings say where it is
        (x, y), z = np.mean(config.site.bounds, axis=0).tolist(), sensor.height
    else:
        assert sensor.latitude is not None
        assert sensor.longitude is not None
        x, y = to_site(config.site, sensor.latitude, sensor.longitude)
        z = sensor.height
    if z is None:
        z = (config.floors[sensor.floor].elevation if sensor.floor else ground) + config.site.target_height
    return x, y, z


def _heading(config: Config, sensor: Sensor) -> float:
    if sensor.compass_heading is not None:
        return 90.0 + config.site.rotation - sensor.compass_heading
    return sensor.heading or 0.0


def distances_from(points: Floats) -> Iterator[tuple[slice, Floats]]:
    """The distances between all points, some rows at a time, so that thousands need little memory."""
    for start in range(0, len(points), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        yield rows, np.sqrt(sum((axis[rows, None] - axis) ** 2 for axis in points.T))


def _spacing(points: Floats, floor: NDArray[np.int64], diagonal: float) -> float:
    """Only a site whose sensors are all in one place takes its scale from its bounds."""
    extent = float(np.linalg.norm(np.ptp(points, axis=0)))
    nearest = np.empty(len(points))
    for rows, gaps in distances_from(points):
        # Sensors on one mast, or above each other, say nothing about the scale of the site.
        gaps[(gaps <= extent / 500) | (floor[rows, None] != floor)] = math.inf
        nearest[rows] = gaps.min(axis=1)
    if np.isfinite(nearest).any():
        return float(np.median(nearest[np.isfinite(nearest)]))
    return extent if extent > _ONE_PLACE else diagonal / 2


def height_of(config: Config, target: Target) -> float:
    """Above its floor."""
    return config.site.target_height if target.height is None else target.height
