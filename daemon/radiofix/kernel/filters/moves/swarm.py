"""Particle swarm optimisation, by equations 23 to 25 of the review by Li et al. (2014).

When the new readings would leave few particles effective, the predicted ones fly towards the best of them
before they are weighed. Each ends at the best place that it has seen. The posterior is not kept.
"""

from radiofix.kernel.arithmetic.draws import uniform
from radiofix.kernel.arithmetic.rows import Floats, fill
from radiofix.kernel.compilation.decorators import addressed, f32
from radiofix.kernel.filters.moves.jitter import place
from radiofix.kernel.filters.moves.search import keep_fitter, limited, stride
from radiofix.kernel.filters.moves.weighing import apply_fit, is_degenerate, propagate
from radiofix.kernel.model.motion import copy_cloud
from radiofix.kernel.records import COPY, POSTERIOR, TRIAL, Track, Work, World, X, Y, next_key

_FLIGHTS = 3
_MOST_INERTIA, _LEAST_INERTIA = 0.9, 0.4
_PULL = 2.05  # the largest of the random factors


@addressed
def swarm(world: World, work: Work, track: Track, cloud: Floats, factors: int, elapsed: float) -> None:
    propagate(world, work, track, cloud, factors, elapsed)
    if is_degenerate(world, work, track, cloud):
        count, flock, fastest = track.count, work.clouds[TRIAL], stride(work, track, cloud)
        speed_x, speed_y, gain = work.clouds[COPY, 0], work.clouds[COPY, 1], work.clouds[COPY, 2]
        copy_cloud(world.model, cloud, flock, count)
        fill(speed_x, count, f32(0))
        fill(speed_y, count, f32(0))
        for flight in range(_FLIGHTS):
            inertia = f32(_MOST_INERTIA - (_MOST_INERTIA - _LEAST_INERTIA) * flight / _FLIGHTS)
            best, own_key, common_key = 0, next_key(track), next_key(track)
            for i in range(count):
                best = i if cloud[POSTERIOR, i] > cloud[POSTERIOR, best] else best
            for i in range(count):
                own, common = f32(_PULL) * uniform(own_key, i), f32(_PULL) * uniform(common_key, i)
                x, y = flock[X, i], flock[Y, i]
                speed_x[i], speed_y[i] = limited(
                    inertia * speed_x[i] + own * (cloud[X, i] - x) + common * (cloud[X, best] - x),
                    inertia * speed_y[i] + own * (cloud[Y, i] - y) + common * (cloud[Y, best] - y),
                    fastest / f32(_FLIGHTS),
                )
                place(world, flock, i, x + speed_x[i], y + speed_y[i])
            keep_fitter(world, work, track, cloud, factors, gain)
    apply_fit(work, track, cloud, 1.0)
