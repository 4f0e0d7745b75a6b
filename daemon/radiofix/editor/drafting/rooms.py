"""Which room a spot is in."""

from radiofix.config import Config
from radiofix.config.keys.section import Point


def room_at(config: Config, spot: Point, floor: str | None) -> str | None:
    """Where zones overlap, the smaller one counts, as it does for the tracker."""
    around = [
        name
        for name, zone in config.zones.items()
        if zone.floor in (None, floor) and holds(zone.polygon, spot)
    ]
    return min(around, key=lambda name: _area(config.zones[name].polygon), default=None)


def holds(polygon: tuple[Point, ...], spot: Point) -> bool:
    x, y = spot
    crossings = (
        (ay > y) != (by > y) and x < ax + (y - ay) / (by - ay) * (bx - ax)
        for (ax, ay), (bx, by) in _edges(polygon)
    )
    return sum(crossings) % 2 == 1


def _area(polygon: tuple[Point, ...]) -> float:
    return abs(sum(ax * by - ay * bx for (ax, ay), (bx, by) in _edges(polygon))) / 2


def _edges(polygon: tuple[Point, ...]) -> list[tuple[Point, Point]]:
    return list(zip(polygon, (*polygon[1:], polygon[0]), strict=True))
