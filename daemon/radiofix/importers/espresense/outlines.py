"""How the companion's floors lie to each other, seen from above."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from radiofix.config.keys.section import Bounds
from radiofix.importers.espresense.companion import Floor, Node

_CELLS = 200  # along each side
_OVERLAP = 0.25  # share of the smaller area; a wall that two floors share is far less
_MARGIN = 1.0  # metres


def box(points: Sequence[Sequence[float]], margin: float = 0.0) -> Bounds | None:
    if not points:
        return None
    xs, ys = [point[0] for point in points], [point[1] for point in points]
    return (min(xs) - margin, min(ys) - margin), (max(xs) + margin, max(ys) + margin)


def encloses(bounds: Bounds | None, node: Node) -> bool:
    place = (node.point or [])[:2]
    return bounds is None or all(low <= at <= high for low, high, at in zip(*bounds, place, strict=True))


def share_beyond(bounds: Bounds | None, other: Bounds | None) -> float:
    """Of the first box, outside the second."""
    if bounds is None or other is None:
        return 0.0
    shared = np.maximum(np.minimum(bounds[1], other[1]) - np.maximum(bounds[0], other[0]), 0).prod()
    return float(1 - shared / max(np.ptp(bounds, axis=0).prod(), 1e-9))


def rooms_overlap(first: Floor, second: Floor) -> bool:
    """Whether the rooms of one lie on those of the other."""
    ours, theirs = _rooms_beside(first, second), _rooms_beside(second, first)
    bounds = box([point for room in (*ours, *theirs) for point in room], _MARGIN)
    if bounds is None:
        return False
    one, other = _painted(ours, bounds), _painted(theirs, bounds)
    return bool((one & other).sum() > _OVERLAP * min(one.sum(), other.sum()))


def _rooms_beside(floor: Floor, other: Floor) -> list[list[list[float]]]:
    """A room that is drawn around all of the other floor, with space on every side, is the plot."""
    house = box([point for room in other.rooms for point in room.points], _MARGIN)
    rooms = [room.points for room in floor.rooms if len(room.points) >= 3]
    return [room for room in rooms if house is None or share_beyond(house, box(room)) > 1e-6]


def _painted(rooms: list[list[list[float]]], bounds: Bounds) -> NDArray[np.bool_]:
    picture = Image.new("1", (_CELLS, _CELLS))
    for room in rooms:
        corners = (np.array([point[:2] for point in room]) - bounds[0]) / np.ptp(bounds, axis=0) * _CELLS
        ImageDraw.Draw(picture).polygon(corners.ravel().tolist(), fill=1)
    return np.asarray(picture)
