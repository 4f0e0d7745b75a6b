"""Ant colony optimisation, by equations 26 and 27 of the review by Li et al. (2014).

When the new readings would leave few particles effective, each predicted one is an ant. It picks one of a
few good places, by pheromone and nearness, and steps towards it if that fits better. The posterior is not
kept.
"""

from radiofix.kernel.arithmetic.draws import uniform
from radiofix.kernel.arithmetic.rows import Floats, fill, gather
from radiofix.kernel.compilation.decorators import addressed, f32, internal, u32
from radiofix.kernel.filters.moves.jitter import place
from radiofix.kernel.filters.moves.search import keep_fitter, limited, stride
from radiofix.kernel.filters.moves.weighing import apply_fit, is_degenerate, propagate
from radiofix.kernel.filters.resampling import systematic
from radiofix.kernel.model.motion import copy_cloud
from radiofix.kernel.records import COPY, TRIAL, WEIGHT, Track, Work, World, X, Y, next_key

_GOALS = 16
_ROUNDS = 2
_EVAPORATION = 0.5
_GOAL_X, _GOAL_Y, _PHEROMONE, _APPEAL, _GAIN = range(5)  # rows of the spare cloud


@addressed
def ant_colony(world: World, work: Work, track: Track, cloud: Floats, factors: int, elapsed: float) -> None:
    propagate(world, work, track, cloud, factors, elapsed)
    if is_degenerate(world, work, track, cloud):
        count, ants, rows, chosen = track.count, work.clouds[TRIAL], work.clouds[COPY], work.picks
        longest = stride(work, track, cloud) / f32(_ROUNDS)
        systematic(work.rows[WEIGHT], count, work.picks, _GOALS, next_key(track))
        gather(cloud[X], work.picks, rows[_GOAL_X], _GOALS)
        gather(cloud[Y], work.picks, rows[_GOAL_Y], _GOALS)
        fill(rows[_PHEROMONE], _GOALS, f32(1))
        for _ in range(_ROUNDS):
            _choose_goals(work, track, cloud, longest)
            copy_cloud(world.model, cloud, ants, count)
            key = next_key(track)
            for i in range(count):
                x, y, share = cloud[X, i], cloud[Y, i], uniform(key, i)
                dx, dy = limited(rows[_GOAL_X, chosen[i]] - x, rows[_GOAL_Y, chosen[i]] - y, longest)
                place(world, ants, i, x + share * dx, y + share * dy)
            keep_fitter(world, work, track, cloud, factors, rows[_GAIN])
            for goal in range(_GOALS):
                rows[_PHEROMONE, goal] *= f32(1 - _EVAPORATION)
            for i in range(count):
                rows[_PHEROMONE, chosen[i]] += f32(_EVAPORATION * _GOALS / count) * f32(rows[_GAIN, i] > 0)
    apply_fit(work, track, cloud, 1.0)


@internal
def _choose_goals(work: Work, track: Track, cloud: Floats, near: float) -> None:
    """Equation 26 with α = 1 and β = 2, drawn in one pass over the goals. Leaves them in `work.picks`."""
    rows, chosen = work.clouds[COPY], work.picks
    total = rows[_APPEAL]
    fill(total, track.count, f32(0))
    for goal in range(_GOALS):
        x, y, pheromone = rows[_GOAL_X, goal], rows[_GOAL_Y, goal], rows[_PHEROMONE, goal]
        key = next_key(track)
        for i in range(track.count):
            dx, dy = x - cloud[X, i], y - cloud[Y, i]
            appeal = pheromone / (dx * dx + dy * dy + near * near)
            total[i] += appeal
            takes = goal == 0 or uniform(key, i) * total[i] < appeal
            chosen[i] = u32(goal) if takes else chosen[i]
