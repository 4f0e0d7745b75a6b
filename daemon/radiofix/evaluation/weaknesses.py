"""What is allowed in a site's layout, but probably a slip or a cause of poor positions."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from radiofix.config import Config
from radiofix.config.keys.site import Sensor
from radiofix.config.problems import Key, dotted
from radiofix.config.rules import overlap
from radiofix.site.coverage import Coverage, has_heading
from radiofix.site.layout import Floats, Layout, floor_at

_SAME_PLACE = 0.05  # metres
_TALL = 15.0  # metres; a mast may be this high on a site of any size
_MOST_BLIND = 0.3  # share of a floor
_BEARING_FORMATS = ("ublox-aoa", "silabs-aoa", "krakensdr")


def weaknesses(config: Config, layout: Layout, floors: Sequence[Coverage]) -> Iterator[str]:
    bearings = np.array([has_heading(sensor) for sensor in config.sensors.values()])
    moving = np.array([sensor.moving for sensor in config.sensors.values()])
    for level, floor in enumerate(layout.floors or [None]):
        here = layout.floor == level
        if moving[here].any():
            continue  # the route makes the geometry
        corners = np.array((floor and config.floors[floor].bounds) or config.site.bounds)
        fault = _geometry(layout.position[here, :2], int(bearings[here].sum()), corners)
        if not fault and (blind := floors[level].blind_share) > _MOST_BLIND:
            fault = f"is poorly covered in {blind:.0%} of its area; --plot shows where a sensor would help"
        if fault:
            yield f"{dotted(('floors', floor)) if floor else 'the site'} {fault}"
    for index, (name, sensor) in enumerate(config.sensors.items()):
        for fault in () if sensor.moving else _placement(sensor, layout, index):
            yield f"{dotted(('sensors', name))} {fault}"
    places = zip(layout.sensors, layout.position.tolist(), layout.heading.tolist(), strict=True)
    for (first, here, heading), (second, there, other_heading) in itertools.combinations(
        itertools.compress(places, ~moving), 2
    ):
        if math.dist(here, there) < _SAME_PLACE and heading == other_heading:
            yield f"{dotted(('sensors', second))} is at the same place as {dotted(('sensors', first))}"
    for index, source in enumerate(config.inputs):
        if not (bearings | moving).any() and source.format in _BEARING_FORMATS:
            yield f"inputs[{index}] gives bearings, but no sensor has a heading, so all are taken to face +x"
        elif source.format == "krakensdr" and not any(one.clockwise for one in config.sensors.values()):
            yield f"inputs[{index}]: no sensor has clockwise = true, which fits only KrakenSDR V1.6 to 1.8.0"
        if source.format == "krakensdr" and moving.any() and config.site.origin is None:
            yield f"inputs[{index}]: a moving KrakenSDR gives latitude and longitude, which need site.origin"
    if config.anonymous.enabled and bearings.sum() < 3:
        yield "[anonymous] needs three sensors with a heading, to tell targets from ghosts"
    yield from _targets(config, layout)
    for name, zone in config.zones.items():
        if not overlap(zone.polygon, config.site.bounds):
            yield f"{dotted(('zones', name))} is outside site.bounds, so no target can enter it"


def _targets(config: Config, layout: Layout) -> Iterator[str]:
    heights: dict[Key, float | None] = {("site", "target_height"): config.site.target_height}
    for name, target in config.targets.items():
        heights["targets", name, "height"] = target.height
        if target.power is not None and target.power >= 0:
            table = dotted(("targets", name))
            yield f"{table}.power is what a sensor hears at 1 m, such as -59, and not what the tag sends"
    for key, height in heights.items():
        if height and _too_high(height, layout):
            yield f"{dotted(key)} is {height:g}; it is in metres above the floor"


def _too_high(height: float, layout: Layout) -> bool:
    return abs(height) > max(math.dist(layout.low, layout.high), _TALL)


def _geometry(points: Floats, bearings: int, corners: Floats) -> str | None:
    size = np.ptp(corners, axis=0)
    if not len(points):
        return "has no sensor, so targets there are placed poorly; check the z of its sensors"
    if len(points) < 3 and bearings < 2:
        count = "only one sensor" if len(points) == 1 else "only two sensors"
        return f"has {count}; a position needs two with bearings, or at least three with signal strength"
    if np.linalg.norm(np.ptp(points, axis=0)) < np.linalg.norm(size) / 4:
        return "has all its sensors in one small part; spread them out, or shrink the bounds"
    centred = points - points.mean(axis=0)
    along, across = np.linalg.svd(centred, full_matrices=False)[2]
    breadth = np.abs(across) @ size
    is_line = np.ptp(centred @ across) < min(breadth / 10, np.ptp(centred @ along) / 5)
    # In a corridor, sensors on one line are all that is needed.
    if is_line and breadth > size.max() / 5:
        effect = "bearings do not cross near it" if bearings >= 2 else "its two sides look alike"
        return f"has all its sensors on one line, so {effect}; put one well off that line"
    return None


def _placement(sensor: Sensor, layout: Layout, index: int) -> Iterator[str]:
    place, z = layout.position[index, :2], layout.position[index, 2]
    diagonal = math.dist(layout.low, layout.high)
    outside = math.dist(place, np.clip(place, layout.low, layout.high))
    if outside > diagonal / 4:
        hint = "check its position, which is in metres" if sensor.position else "check it against site.origin"
        yield f"is {outside:,.0f} m outside site.bounds; {hint}"
    height = z - layout.elevations[layout.floor[index]]
    if _too_high(height, layout):
        yield f"is {abs(height):,.0f} m from its floor; z is in metres, and not above sea level"
    elif sensor.floor and layout.floors[floor_at(layout.elevations, z + 0.5)] != sensor.floor and height < 0:
        yield f"is below its floor, at z = {z:g}; z counts from the same zero as the floors' elevations"
    if sensor.field_of_view < 360:
        xs, ys = np.meshgrid(*np.linspace(layout.low, layout.high, 22)[1:-1].T)
        angles = np.degrees(np.arctan2(ys - place[1], xs - place[0])) - layout.heading[index]
        if np.mean(np.abs((angles + 180) % 360 - 180) <= sensor.field_of_view / 2) < 0.05:
            yield "faces away from the site; heading counts counter-clockwise from +x"
