"""Start a cloud from nothing but the links' means, rejuvenate a collapsed one, and find a lost target.

All three draw from the posterior of the means: by importance sampling, and by Metropolis-Hastings steps.
"""

import math

from radiofix.kernel.arithmetic.draws import normal_pair, uniform
from radiofix.kernel.arithmetic.functions import LN2, exp, log2
from radiofix.kernel.arithmetic.rows import Floats, dot, fill, gather
from radiofix.kernel.arithmetic.weights import second_moment
from radiofix.kernel.compilation.decorators import f32, i32, inlined, internal
from radiofix.kernel.filters.proposal import draw_from_proposal, log_inverse_density
from radiofix.kernel.filters.resampling import resample
from radiofix.kernel.model.likelihood import log_posterior
from radiofix.kernel.model.motion import copy_cloud
from radiofix.kernel.model.prior import update_prior_covariance
from radiofix.kernel.model.sensor_faults import score_offsets
from radiofix.kernel.model.terrain import is_allowed
from radiofix.kernel.records import (
    FLOOR,
    GAP,
    LOG_WEIGHT,
    POSTERIOR,
    ROWS,
    RSS,
    SLOPE,
    SPARE,
    TRIAL,
    WEIGHT,
    Model,
    Records,
    Track,
    Work,
    World,
    X,
    Y,
    is_state,
    next_key,
)

MOST_PROPOSALS = 256  # the most in one search
COLLAPSED = 40.0  # effective particles
_SWEEPS = 4


@internal
def initialise(world: World, work: Work, track: Track, cloud: Floats, factors: int) -> None:
    """Fill a cloud with weighted draws."""
    model, count = world.model, world.model.capacity
    track.count, track.level = count, track.prior_level + track.level_shift
    track.exponent, track.floor_loss, track.reduced_chi2 = model.exponent, model.floor_loss, f32(1)
    draw_from_proposal(world, track, cloud, count)
    for _ in range(3):  # the fit of the path loss starts far from its end
        log_posterior(world, work, track, cloud, count, factors)
    for i in range(count):
        cloud[LOG_WEIGHT, i] += cloud[POSTERIOR, i]


@internal
def rejuvenate_collapsed(world: World, work: Work, track: Track, cloud: Floats, factors: int) -> None:
    """Spread the few particles that have all the weight, by random-walk steps of many sizes."""
    model, count, weight, trial = world.model, track.count, work.rows[WEIGHT], work.clouds[TRIAL]
    x, y = cloud[X], cloud[Y]
    resample(model, work, track, cloud, count)
    fill(weight, count, f32(1 / count))
    for _ in range(_SWEEPS):
        xx, _xy, yy = second_moment(weight, x, y, count, dot(weight, x, count), dot(weight, y, count))
        size = f32(math.sqrt(0.5 * (xx + yy)) + track.search_scale / math.sqrt(count))
        noise_key, size_key, floor_key, accept_key = (
            next_key(track),
            next_key(track),
            next_key(track),
            next_key(track),
        )
        copy_cloud(model, cloud, trial, count)
        for i in range(count):
            first, second = normal_pair(noise_key, i)
            step = size * exp(f32(3) * uniform(size_key, i) - f32(1.5))
            trial[X, i] += step * first
            trial[Y, i] += step * second
        if model.floors > 1:
            for i in range(0, count, 4):
                trial[FLOOR, i] = min(int(uniform(floor_key, i) * model.floors), model.floors - 1)
        log_posterior(world, work, track, trial, count, factors)
        for i in range(count):
            gain = trial[POSTERIOR, i] - cloud[POSTERIOR, i]
            if gain > _log_uniform(accept_key, i) and is_allowed(world, trial, i):
                _take(model, trial, i, cloud, i)


@internal
def propose_anywhere(
    world: World, work: Work, track: Track, links: Records, cloud: Floats, factors: int
) -> None:
    """Offer some of the particles a place anywhere, by independent Metropolis-Hastings.

    This keeps the posterior, and so costs a cloud that is right nothing. It restores a mirror image that
    resampling has lost, and leads a cloud that is wrong to where the readings point.
    """
    model, proposals, count = world.model, work.clouds[TRIAL], track.count
    size = min(max(int(model.proposal_share * count) // 16 * 16, 16), MOST_PROPOSALS)
    draw_from_proposal(world, track, proposals, size)
    log_posterior(world, work, track, proposals, size, factors)
    if track.lead == RSS and not track.carried:
        update_prior_covariance(model, work, track, proposals, size)
    score_offsets(world, work, track, links, proposals, size, factors)
    key, first, taken = next_key(track), next_key(track) % count, 0
    picks, x, y, margin = work.picks, work.rows[GAP], work.rows[SPARE], work.rows[SLOPE]
    apart = f32(count / size)
    for offer in range(size):
        i = i32(first) + i32(apart * f32(i32(offer)))
        picks[offer] = i - count if i >= count else i
    gather(cloud[X], picks, x, size)
    gather(cloud[Y], picks, y, size)
    gather(cloud[POSTERIOR], picks, margin, size)
    offered, density = proposals[POSTERIOR], proposals[LOG_WEIGHT]
    for offer in range(size):
        standing = margin[offer] + log_inverse_density(track, x[offer], y[offer])
        margin[offer] = offered[offer] + density[offer] - standing - _log_uniform(key, offer)
    for offer in range(size):
        if margin[offer] > 0:
            _take(model, proposals, offer, cloud, picks[offer])
            taken += 1
    track.searches += 1
    track.recoveries += 4 * taken > 3 * size  # a cloud that is right turns down at least half


@inlined
def _log_uniform(key: int, index: int) -> float:
    return f32(LN2) * log2(uniform(key, index))


@inlined
def _take(model: Model, source: Floats, index: int, cloud: Floats, place: int) -> None:
    for row in range(ROWS):
        if is_state(model, row):
            cloud[row, place] = source[row, index]
