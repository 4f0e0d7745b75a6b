"""Move one new sensor at a time to wherever the cost falls: first by leaps, then by ever shorter steps.

Adding the best sensor and then the next would not do. Below three sensors no place gives any position, and
the best place for one is seldom among the best places for two.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from radiofix.planning.ground import Ground
from radiofix.site.layout import Floats

_LEAPS = 12  # spots that are tried on each floor
_STEPS = (0.5, 0.5, 0.25, 0.25, 0.12, 0.06)  # of the spacing: one round over all sensors for each
_LEAPING_ROUNDS = 2
_GAP = 0.3  # of the spacing. The bound takes errors as independent, which those of close neighbours are not
_TURN = 90.0  # degrees for a step of one spacing
_COMPASS = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])


class Mount(NamedTuple):
    spot: Floats  # x, y and level
    turn: float = 0.0  # degrees from facing the middle of its floor


def best_mounts(
    ground: Ground,
    taken: Sequence[Floats],
    count: int,
    cost: Callable[[list[Mount]], float],
    *,
    turning: bool,
    havens: Sequence[Floats],
    advance: Callable[[float], None],
) -> list[Mount]:
    """`taken` has the places of the sensors that stay. `havens` are always among the places to leap to."""
    spacing = ground.spacing(len(taken) + count)
    mounts = [Mount(spot) for spot in ground.spread(count, taken)]
    least, clearance = cost(mounts), ground.clearance(taken)

    def improve(index: int, trials: Iterator[Mount], free: Floats) -> bool:
        nonlocal least, mounts
        before = least
        for wish, turn in trials:
            nearest = ground.spots[(ground.distances(wish) + free).argmin()]
            trial = [*mounts[:index], Mount(nearest, turn), *mounts[index + 1 :]]
            if (value := cost(trial)) < least:
                least, mounts = value, trial
        return least < before

    for number, step in enumerate(_STEPS):
        for index in range(count):
            others = [mount.spot for mount in (*mounts[:index], *mounts[index + 1 :])]
            room = np.minimum(clearance, ground.clearance(others))
            free = np.where(room >= min(_GAP * spacing, room.max()), 0.0, math.inf)
            if number < _LEAPING_ROUNDS:
                leaps = ground.spread(_LEAPS * len(ground.cells), [*taken, *others, mounts[index].spot])
                improve(index, map(Mount, [*leaps, *havens]), free)
            while improve(index, _neighbours(mounts[index], step, spacing, turning), free):
                pass
            advance((number * count + index + 1) / (len(_STEPS) * count))
    return mounts


def _neighbours(mount: Mount, step: float, spacing: float, turning: bool) -> Iterator[Mount]:
    for direction in _COMPASS:
        yield Mount(mount.spot + direction * step * spacing, mount.turn)
    for sense in (1, -1) if turning else ():
        yield Mount(mount.spot, mount.turn + sense * step * _TURN)
