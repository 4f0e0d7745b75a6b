"""Genetic operators, as in section 3.3 of the review by Li et al. (2014).

Resampling is the selection. Crossover and mutation then give each particle a child, which replaces it
with the ratio of their fitnesses as its chance. The posterior is not kept.
"""

from radiofix.kernel.arithmetic.draws import normal_pair, random_bits, uniform
from radiofix.kernel.arithmetic.functions import LN2, log2
from radiofix.kernel.arithmetic.rows import Floats
from radiofix.kernel.compilation.decorators import addressed, f32
from radiofix.kernel.filters.moves.jitter import place, shape_of
from radiofix.kernel.filters.moves.search import take_trials
from radiofix.kernel.model.likelihood import log_posterior
from radiofix.kernel.model.motion import copy_cloud
from radiofix.kernel.records import POSTERIOR, SPARE, TRIAL, Track, Work, World, X, Y, next_key

_CROSSOVER, _MUTATION = 0.2, 0.05  # chances
_OVERSHOOT = 0.366  # beyond either parent, at which a blend has the variance of the population


@addressed
def genetic(world: World, work: Work, track: Track, cloud: Floats, factors: int, _elapsed: float) -> None:
    count, children, margin = track.count, work.clouds[TRIAL], work.rows[SPARE]
    wide, slant, deep = shape_of(work, track, cloud)
    copy_cloud(world.model, cloud, children, count)
    fate_key, mate_key, noise_key = next_key(track), next_key(track), next_key(track)
    for i in range(count):
        fate, x, y = uniform(fate_key, i), cloud[X, i], cloud[Y, i]
        if fate < _CROSSOVER:
            mate = random_bits(mate_key, i) % count
            blend = f32((1 + 2 * _OVERSHOOT) * fate / _CROSSOVER - _OVERSHOOT)
            place(world, children, i, x + blend * (cloud[X, mate] - x), y + blend * (cloud[Y, mate] - y))
        elif fate > 1 - _MUTATION:
            first, second = normal_pair(noise_key, i)
            place(world, children, i, f32(x + wide * first), f32(y + slant * first + deep * second))
    log_posterior(world, work, track, children, count, factors)
    key = next_key(track)
    for i in range(count):
        margin[i] = children[POSTERIOR, i] - cloud[POSTERIOR, i] - f32(LN2) * log2(uniform(key, i))
    take_trials(world, work, track, cloud, margin)
