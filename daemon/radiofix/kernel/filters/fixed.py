"""The SMCMC filter for a transmitter that does not move (IEEE Trans. Signal Processing 50(2), 2002, p. 328).

Particles are reweighted where they are. Once the weights have moved too far, by their KL distance,
from those of the last rejuvenation, two chains of independent Metropolis-Hastings draw a new cloud.
The history is the links' means, so its size does not grow, and each mean keeps its steady error.
The cloud therefore stays as wide as those errors warrant, however many readings there are.
"""

import math

from radiofix.kernel.arithmetic.draws import normal_pair, uniform
from radiofix.kernel.arithmetic.functions import LN2, log2
from radiofix.kernel.arithmetic.rows import Floats, Indices, dot, fill, gather, largest
from radiofix.kernel.arithmetic.weights import cholesky, normalise, second_moment
from radiofix.kernel.compilation.decorators import compiled, f32, internal
from radiofix.kernel.estimates.report import report, widen
from radiofix.kernel.filters.bootstrap import find_factors
from radiofix.kernel.filters.emim import effective_size, perplexity
from radiofix.kernel.filters.proposal import draw_from_proposal, log_inverse_density, proposal_area
from radiofix.kernel.filters.rejuvenation import MOST_PROPOSALS, initialise
from radiofix.kernel.filters.resampling import systematic
from radiofix.kernel.filters.storage import packed_length, stored
from radiofix.kernel.model.likelihood import add_log_likelihood
from radiofix.kernel.model.prior import log_prior
from radiofix.kernel.model.terrain import is_allowed, nearest_walkable
from radiofix.kernel.records import (
    EXPONENT,
    FIT,
    FLOOR,
    FLOOR_LOSS,
    LEVEL,
    LOG_WEIGHT,
    POSTERIOR,
    RESTED,
    TRIAL,
    VX,
    VY,
    WEIGHT,
    Filters,
    Track,
    Work,
    World,
    X,
    Y,
    next_key,
    uses_row,
)
from radiofix.kernel.statistics.forgetting import update_means
from radiofix.kernel.statistics.moving_sensors import turning_error
from radiofix.kernel.statistics.residuals import update_residuals

_BASE = RESTED  # each particle's log-likelihood at the last rejuvenation; a fixed target has no modes
_MAX_KL = 0.2
_MAX_DISAGREEMENT = 1.1  # Gelman and Rubin's R
_MAX_ROUNDS = 4
_TOO_FEW = 64  # particles whose weights cannot tell how far the posterior has moved
_SCALE_PRIOR = 4.0  # the assumed size of the sensors' errors is worth this many sensors
_AGREEMENT = 1.0  # χ² at which the report is halfway between the cloud's mean and its peak
_CLIMBS = 4
_PAIRS = 64  # of trials in each climb
# The proposal: the cloud's Gaussian with its spread inflated a little, and a lot, and that for new particles.
_NEAR, _FAR = 1.4, 4.0
_NEAR_SHARE, _FAR_SHARE, _SITE_SHARE = 0.7, 0.15, 0.15


@compiled
def advance_fixed(
    world: World,
    work: Work,
    filters: Filters,
    due: Indices,
    now: float,
) -> None:
    """What `bootstrap.advance` does for targets that move. A rejuvenation counts as a resampling."""
    tracks, links, clouds = filters
    count, weight = world.model.capacity, work.rows[WEIGHT]
    for slot in due:
        track, own = tracks[slot], links[slot]
        track.row_length = track.longest_row = packed_length(count)
        cloud = stored(clouds[slot], track.row_length)
        born = track.count == 0
        elapsed = 0.0 if born else max(now - track.time, 0.0)
        track.time = now
        update_means(world, track, own, now, elapsed)
        factors = find_factors(world, work, track, own)
        if born:
            initialise(world, work, track, cloud, factors)
            track.rest = f32(0)  # from before a reload
        else:
            _fit(world, work, track, cloud, count, factors, cloud[LOG_WEIGHT])
            for i in range(count):
                cloud[LOG_WEIGHT, i] -= cloud[_BASE, i]
        normalise(cloud[LOG_WEIGHT], weight, count)
        track.ess = effective_size(world.model, weight, count)
        track.share = track.ess / f32(count)
        if born or count < _TOO_FEW or math.log(count / perplexity(weight, count)) > _MAX_KL:
            track.resamplings += 1
            for _ in range(_MAX_ROUNDS):
                _rejuvenate(world, work, track, cloud, factors)
                if max(gelman_rubin(cloud[X], count), gelman_rubin(cloud[Y], count)) < _MAX_DISAGREEMENT:
                    break
        report(world, work, track, cloud, elapsed, born)
        _climb(world, work, track, cloud, factors)
        update_residuals(world, track, own, work.factors, factors, born)
        if track.carried:
            dx, dy = turning_error(world.sensors, track, own, work.factors, factors)
            widen(world.model, track, dx * dx, dx * dy, dy * dy)


@internal
def _fit(
    world: World, work: Work, track: Track, cloud: Floats, count: int, factors: int, fit: Floats
) -> float:
    """The log-posterior of all readings so far. Returns the least χ² of the sensors at any particle.

    The common scale of the sensors' errors is integrated out, so that the posterior is wide where
    they contradict each other, and narrow where they agree.
    """
    likelihood, heard = cloud[POSTERIOR], 0.0
    for place in range(factors):
        heard += work.factors[place].weight
    for _ in range(2):  # the fit of the path loss may start far from its end
        fill(likelihood, count, f32(0))
        add_log_likelihood(world, work, track, cloud, count, factors, likelihood)
    log_prior(world.model, track, cloud[X], cloud[Y], count, fit)
    strength = f32(0.5 * LN2 * (_SCALE_PRIOR + heard))
    for i in range(count):
        fit[i] -= strength * log2(f32(1) + f32(2 / _SCALE_PRIOR) * abs(likelihood[i]))
    return 2 * abs(largest(likelihood, count))


@internal
def _rejuvenate(world: World, work: Work, track: Track, cloud: Floats, factors: int) -> None:
    """Replace the cloud by two chains, one in each half, which start from draws of the old cloud."""
    model, count, weight, trial = world.model, track.count, work.rows[WEIGHT], work.clouds[TRIAL]
    length = max(count, MOST_PROPOSALS)  # a small cloud is thinned from longer chains
    mean_x, mean_y = dot(weight, cloud[X], count), dot(weight, cloud[Y], count)
    xx, xy, yy = second_moment(weight, cloud[X], cloud[Y], count, mean_x, mean_y)
    least = (1e-2 * min(model.spacing, track.search_scale)) ** 2
    wide, slant, deep = cholesky((xx + least, xy, yy + least))
    draw_from_proposal(
        world, track, trial, length
    )  # floors are proposed evenly, and drop out of the acceptance ratio
    everywhere = _SITE_SHARE / proposal_area(model, track)
    noise_key, part_key, accept_key = next_key(track), next_key(track), next_key(track)
    for i in range(length):
        part = uniform(part_key, i)
        if part >= _SITE_SHARE:
            first, second = normal_pair(noise_key, i)
            inflation = _FAR if part < _SITE_SHARE + _FAR_SHARE else _NEAR
            trial[X, i] = mean_x + inflation * wide * first
            trial[Y, i] = mean_y + inflation * (slant * first + deep * second)
    index, half = work.picks, length // 2
    systematic(weight, count, index, 2, next_key(track))
    for row in (X, Y, FLOOR):
        if uses_row(model, row):
            trial[row, 0], trial[row, half] = cloud[row, index[0]], cloud[row, index[1]]
    fit, standing = work.rows[FIT], 0.0
    _fit(world, work, track, trial, length, factors, fit)
    for i in range(length):
        first = (trial[X, i] - mean_x) / wide
        squared = first * first + ((trial[Y, i] - mean_y - slant * first) / deep) ** 2
        density = everywhere * math.exp(-log_inverse_density(track, trial[X, i], trial[Y, i])) + (
            _NEAR_SHARE / _NEAR**2 * math.exp(-0.5 * squared / _NEAR**2)
            + _FAR_SHARE / _FAR**2 * math.exp(-0.5 * squared / _FAR**2)
        ) / (2 * math.pi * wide * deep)
        importance = fit[i] - math.log(density) if is_allowed(world, trial, i) else -1e30
        start = i in (0, half)
        if start or (importance > -1e30 and math.log(uniform(accept_key, i)) < importance - standing):
            index[i], standing = i, importance
        else:
            index[i] = index[i - 1]
    for i in range(count):
        index[i] = index[(i + 1) * length // count - 1]
    for row in (X, Y, LEVEL, EXPONENT, FLOOR, FLOOR_LOSS):
        if uses_row(model, row):
            gather(trial[row], index, cloud[row], count)
    gather(fit, index, cloud[_BASE], count)
    fill(cloud[LOG_WEIGHT], count, f32(0))
    fill(weight, count, f32(1 / count))


@internal
def _climb(world: World, work: Work, track: Track, cloud: Floats, factors: int) -> None:
    """Move the report from the cloud's mean towards its peak, as far as the sensors agree there.

    The mean is better where sensors have steady errors, but only the peak is the truth where they have none.
    Each climb takes the mean of ever closer trials under an ever higher power of the posterior. The
    trials are the cloud's own shape and its mirror image, so they are the same from step to step.
    """
    trials, weight, count = work.clouds[TRIAL], work.rows[WEIGHT], 2 * _PAIRS
    mean_x, mean_y = track.mean_x, track.mean_y
    x, y, exponent, level, misfit = mean_x, mean_y, track.exponent, track.level, 0.0
    for row, value in ((LEVEL, level), (EXPONENT, exponent), (FLOOR_LOSS, track.floor_loss)):
        fill(trials[row], count, value)
    for row in (VX, VY):
        fill(trials[row], count, f32(0))
    fill(trials[FLOOR], count, f32(track.floor))
    for climb in range(_CLIMBS):
        reach = 0.5**climb
        for row, centre, middle in ((X, x, mean_x), (Y, y, mean_y)):
            for i in range(_PAIRS):
                offset = reach * (cloud[row, i * track.count // _PAIRS] - middle)
                trials[row, i], trials[row, _PAIRS + i] = centre + offset, centre - offset
        fit, allowed = trials[LOG_WEIGHT], False
        misfit = _fit(world, work, track, trials, count, factors, fit)
        for i in range(count):
            here = is_allowed(world, trials, i)
            fit[i] = fit[i] * f32(3 / reach**2) if here else f32(-1e30)
            allowed |= here
        if not allowed:
            break
        normalise(fit, weight, count)
        x, y = dot(weight, trials[X], count), dot(weight, trials[Y], count)
        exponent, level = dot(weight, trials[EXPONENT], count), dot(weight, trials[LEVEL], count)
    share = 1 / (1 + misfit / _AGREEMENT)
    dx, dy = share * (x - mean_x), share * (y - mean_y)
    track.x = track.mean_x = mean_x + dx
    track.y = track.mean_y = mean_y + dy
    if world.model.masked:
        track.x, track.y = nearest_walkable(world, track.x, track.y, track.floor)
    widen(world.model, track, dx * dx, dx * dy, dy * dy)
    track.exponent += share * (exponent - track.exponent)
    track.level += share * (level - track.level)


@compiled
def gelman_rubin(values: Floats, count: int) -> float:
    """R of two chains, which are the halves of `values`. It is near 1 if they have mixed."""
    length = count // 2
    first, second = _mean_and_variance(values, length), _mean_and_variance(values[length:], length)
    within = 0.5 * (first[1] + second[1]) + 1e-20
    return math.sqrt((length - 1) / length + 0.5 * (first[0] - second[0]) ** 2 / within)


@internal
def _mean_and_variance(values: Floats, count: int) -> tuple[float, float]:
    mean = squares = 0.0
    for i in range(count):
        mean += values[i] / count
    for i in range(count):
        squares += (values[i] - mean) ** 2
    return mean, squares / max(count - 1, 1)
