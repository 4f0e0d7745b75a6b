"""The links of a sensor that moves. For a target that does not, each place that it reports from has its own.

Readings from one place share their reflections, so they make one link, however many they are. Places
are told apart by the angle that they make at the target, and the most crowded one gives way to a new one.
"""

import math

from radiofix.kernel.compilation.decorators import f32, f64, internal
from radiofix.kernel.records import BEARING, MAX_LINKS, RANGE, RSS, Link, Records, Sample, Sensor, Track

_PARALLAX = 0.1  # radians
_LEAST, _LEAST_RANGED = 5.0, 0.3  # metres: a GPS receiver wanders by the first when it stands still
_SAME_TURN = 0.1  # radians


@internal
def place_link(track: Track, links: Records, sensor: Sensor, sample: Sample, kind: int) -> tuple[int, bool]:
    """The row for this reading, and whether it has to be cleared for a new place."""
    nearest, gap = -1, 1e30
    for row in range(track.links):
        link = links[row]
        if link.sensor == sample.sensor and link.kind == kind:
            turned = sensor.linear and kind == BEARING and abs(math.sin(link.turn - sample.turn)) > _SAME_TURN
            apart = 2.0 * turned + _apart(track, link, sample.x, sample.y)
            if apart < gap:
                nearest, gap = row, apart
    if gap < 1:
        return nearest, False
    if track.links < MAX_LINKS:
        track.links += 1
        return track.links - 1, True
    crowded, least = nearest, _worth(track, kind, gap)
    for row in range(MAX_LINKS):
        link = links[row]
        for other in range(MAX_LINKS if link.placed else 0):
            if other != row and links[other].kind == link.kind and links[other].count >= link.count:
                worth = _worth(track, link.kind, _apart(track, link, links[other].x, links[other].y))
                if worth < least:
                    crowded, least = row, worth
    if crowded == nearest and least == _worth(track, kind, gap):
        return -1, False  # it would be the most crowded itself
    return crowded, True


@internal
def _apart(track: Track, link: Link, x: float, y: float) -> float:
    """In places."""
    away = math.sqrt(f64(link.x - track.x) ** 2 + f64(link.y - track.y) ** 2) if track.count else 0.0
    size = max(_PARALLAX * away / 10, _LEAST_RANGED) if link.kind == RANGE else max(_PARALLAX * away, _LEAST)
    return math.sqrt(f64(link.x - x) ** 2 + f64(link.y - y) ** 2) / size


@internal
def _worth(track: Track, kind: int, apart: float) -> float:
    """A signal strength is worth little beside a bearing or a range."""
    return apart * (0.1 if kind == RSS and track.lead != RSS else 1.0)


@internal
def turning_error(
    sensors: Records, track: Track, links: Records, factors: Records, count: int
) -> tuple[float, float]:
    """How far the estimate would move if every carried bearing were turned by its sensor's heading error.

    The likelihood takes that error as new at each place, and so would let it average away.
    """
    xx = xy = yy = pull_x = pull_y = 0.0
    for place in range(count):
        factor = factors[place]
        if factor.kind == BEARING:
            dx, dy = f64(track.x - factor.x), f64(track.y - factor.y)
            squared = dx * dx + dy * dy + 1e-6
            across_x, across_y, weight = -dy / squared, dx / squared, f64(factor.weight * factor.precision)
            xx, xy, yy = (
                xx + weight * across_x**2,
                xy + weight * across_x * across_y,
                yy + weight * across_y**2,
            )
            turn = sensors[factor.sensor].heading_sd * f32(links[factor.link].placed)
            pull_x, pull_y = pull_x + weight * across_x * turn, pull_y + weight * across_y * turn
    ridge = 1e-3 * (xx + yy) + 1e-30
    xx, yy = xx + ridge, yy + ridge
    determinant = xx * yy - xy * xy
    return (yy * pull_x - xy * pull_y) / determinant, (xx * pull_y - xy * pull_x) / determinant
