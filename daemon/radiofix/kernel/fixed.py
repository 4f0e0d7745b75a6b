"""The SMCMC filter for a transmitter that does not move (IEEE Trans. Signal Processing 50(2), 2002, p. 328).

Particles are reweighted where they are. Once the weights have moved too far, by their KL distance,
from those of the last rejuvenation, two chains of independent Metropolis-Hastings draw a new cloud.
The history is the links' means, so its size does not grow, and each mean keeps its steady error.
"""

import math

import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.arrays import dot, fill, gather
from radiofix.kernel.compiler import compiled, f32, f64, internal
from radiofix.kernel.draws import normal_pair, uniform
from radiofix.kernel.ess import effective_size, normalise, perplexity
from radiofix.kernel.evidence import new_evidence, recent_evidence
from radiofix.kernel.likelihood import weigh
from radiofix.kernel.records import (
    EXPONENT,
    FIT,
    FLOOR,
    LAG_X,
    LEVEL,
    LOG_WEIGHT,
    TRIAL,
    WEIGHT,
    Floats,
    Indices,
    Records,
    Track,
    Work,
    World,
    X,
    Y,
    next_key,
    uses_row,
)
from radiofix.kernel.report import report
from radiofix.kernel.resampling import systematic
from radiofix.kernel.seeding import scatter, seed
from radiofix.kernel.summary import cholesky, second_moment
from radiofix.kernel.terrain import is_walkable

_BASE = LAG_X  # each particle's log-likelihood at the last rejuvenation; a fixed target has no lag
_MAX_KL = 0.2
_MAX_DISAGREEMENT = 1.1  # Gelman and Rubin's R
_MAX_ROUNDS = 4
# The proposal: the cloud's Gaussian with its spread inflated a little, and a lot, and the whole site.
_NEAR, _FAR = 1.4, 4.0
_NEAR_SHARE, _FAR_SHARE, _SITE_SHARE = 0.7, 0.15, 0.15


@compiled
def advance_fixed(
    models: Records,
    sensors: Records,
    walkable: NDArray[np.uint8],
    zones: NDArray[np.uint16],
    maps: Floats,
    rows: Floats,
    spare_clouds: Floats,
    index: Indices,
    bins: NDArray[np.uint8],
    evidence: Records,
    tracks: Records,
    links: Records,
    clouds: Floats,
    due: Indices,
    now: float,
) -> None:
    """What `step.advance` does for targets that move. A rejuvenation counts as a resampling."""
    world = World(models[0], sensors, walkable, zones, maps)
    work = Work(rows, spare_clouds, index, bins, evidence)
    count, weight = world.model.capacity, rows[WEIGHT]
    for slot in due:
        track, own, cloud = tracks[slot], links[slot], clouds[slot]
        born = track.count == 0
        elapsed = 0.0 if born else max(now - track.time, 0.0)
        track.time = now
        new_evidence(world, track, own, evidence, now)
        level, doubt = f64(track.prior_level), f64(track.prior_level_variance)
        factors, _ = recent_evidence(world, track, own, evidence, now, doubt)
        if born:
            seed(world, work, track, own, cloud, now, level, doubt)
            track.count = count
        else:
            _fit(world, work, track, cloud, factors, cloud[LOG_WEIGHT])
            for i in range(count):
                cloud[LOG_WEIGHT, i] -= cloud[_BASE, i]
        normalise(cloud[LOG_WEIGHT], weight, count)
        track.effective = effective_size(world.model, weight, count)
        track.share = track.effective / f32(count)
        if born or math.log(count / perplexity(weight, count)) > _MAX_KL:
            track.resamplings += 1
            for _ in range(_MAX_ROUNDS):
                _rejuvenate(world, work, track, cloud, factors)
                if max(gelman_rubin(cloud[X], count), gelman_rubin(cloud[Y], count)) < _MAX_DISAGREEMENT:
                    break
        report(world, work, track, own, cloud, now, elapsed, born)


@internal
def _fit(world: World, work: Work, track: Track, cloud: Floats, factors: int, fit: Floats) -> None:
    """The log-likelihood of all readings so far."""
    fill(cloud[LEVEL], track.count, track.prior_level)
    fill(fit, track.count, f32(0))
    weigh(world, work, track, cloud, track.count, factors, fit)


@internal
def _rejuvenate(world: World, work: Work, track: Track, cloud: Floats, factors: int) -> None:
    """Replace the cloud by two chains, one in each half, which start from draws of the old cloud."""
    model, count, weight, trial = world.model, track.count, work.rows[WEIGHT], work.clouds[TRIAL]
    mean_x, mean_y = dot(weight, cloud[X], count), dot(weight, cloud[Y], count)
    xx, xy, yy = second_moment(weight, cloud[X], cloud[Y], count, mean_x, mean_y)
    least = (1e-3 * model.spacing) ** 2
    wide, slant, deep = cholesky((xx + least, xy, yy + least))
    # Floors and exponents are proposed from their priors, and so drop out of the acceptance ratio.
    width, depth = f64(model.half_width), f64(model.half_depth)
    scatter(world, track, trial, count, (-width, -depth, width, depth), 0.0)
    noise_key, part_key, accept_key = next_key(track), next_key(track), next_key(track)
    for i in range(count):
        part = uniform(part_key, i)
        if part >= _SITE_SHARE:
            first, second = normal_pair(noise_key, i)
            inflation = _FAR if part < _SITE_SHARE + _FAR_SHARE else _NEAR
            trial[X, i] = mean_x + inflation * wide * first
            trial[Y, i] = mean_y + inflation * (slant * first + deep * second)
    systematic(weight, count, work.index, 2, next_key(track))
    half = count // 2
    for row in (X, Y, EXPONENT, FLOOR):
        if uses_row(model, track, row):
            trial[row, 0], trial[row, half] = cloud[row, work.index[0]], cloud[row, work.index[1]]
    fit, standing = work.rows[FIT], 0.0
    _fit(world, work, track, trial, factors, fit)
    for i in range(count):
        x, y = trial[X, i], trial[Y, i]
        first = (x - mean_x) / wide
        squared = first * first + ((y - mean_y - slant * first) / deep) ** 2
        density = _SITE_SHARE / (4 * width * depth) + (
            _NEAR_SHARE / _NEAR**2 * math.exp(-0.5 * squared / _NEAR**2)
            + _FAR_SHARE / _FAR**2 * math.exp(-0.5 * squared / _FAR**2)
        ) / (2 * math.pi * wide * deep)
        importance = fit[i] - math.log(density)
        allowed = abs(x) <= width and abs(y) <= depth
        if allowed and model.masked:
            allowed = is_walkable(world, x, y, trial[FLOOR, i] if model.floors > 1 else f32(0))
        if i == 0 or i == half or (allowed and math.log(uniform(accept_key, i)) < importance - standing):
            work.index[i], standing = i, importance
        else:
            work.index[i] = work.index[i - 1]
    for row in (X, Y, LEVEL, EXPONENT, FLOOR):
        if uses_row(model, track, row):
            gather(trial[row], work.index, cloud[row], count)
    gather(fit, work.index, cloud[_BASE], count)
    fill(cloud[LOG_WEIGHT], count, f32(0))
    fill(weight, count, f32(1 / count))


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
