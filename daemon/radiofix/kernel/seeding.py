"""Start a cloud from nothing but the links' means, mend one that has collapsed, and find a lost target.

All three draw from the posterior of the means: by importance sampling, and by Metropolis-Hastings steps.
"""

import math

from radiofix.kernel.approx import LN2, exp, log2
from radiofix.kernel.arrays import dot, fill, gather
from radiofix.kernel.compiler import f32, i32, inlined, internal
from radiofix.kernel.draws import normal_pair, uniform
from radiofix.kernel.health import testify
from radiofix.kernel.likelihood import evaluate
from radiofix.kernel.motion import copy_cloud, slowness
from radiofix.kernel.prior import doubt_prior, proposed, rarity
from radiofix.kernel.records import (
    EXPONENT,
    FLOOR,
    FLOOR_LOSS,
    GAP,
    LEVEL,
    LOG_WEIGHT,
    POSTERIOR,
    RESTED,
    ROWS,
    RSS,
    SLOPE,
    SLOWNESS,
    SPARE,
    TRIAL,
    VX,
    VY,
    WEIGHT,
    Floats,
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
from radiofix.kernel.resampling import resample
from radiofix.kernel.summary import second_moment
from radiofix.kernel.terrain import is_allowed

PROBES = 256  # the most in one search
COLLAPSED = 40.0  # effective particles
_SWEEPS = 4
_FORBIDDEN = -1000.0


@internal
def scatter(world: World, track: Track, cloud: Floats, count: int) -> None:
    """Draw from the proposal, on all floors, with the log weights that undo its density."""
    model, x, y = world.model, cloud[X], cloud[Y]
    # A randomly shifted R2 sequence leaves smaller holes than random points do.
    shift_x, shift_y = next_key(track), next_key(track)
    for i in range(count):
        across = f32(i32((shift_x + i * 0xC13FA9A9 & 0xFFFFFFFF) >> 8)) * f32(2.0**-24)
        along = f32(i32((shift_y + i * 0x91E10DA5 & 0xFFFFFFFF) >> 8)) * f32(2.0**-24)
        x[i] = proposed(track.search_x, track.search_scale, model.half_width, across)
        y[i] = proposed(track.search_y, track.search_scale, model.half_depth, along)
        cloud[LOG_WEIGHT, i] = rarity(track, x[i], y[i])
    if model.floors > 1:
        key = next_key(track)
        for i in range(count):
            cloud[FLOOR, i] = min(int(uniform(key, i) * model.floors), model.floors - 1)
        fill(cloud[FLOOR_LOSS], count, track.floor_loss)
    fill(cloud[LEVEL], count, track.level)
    fill(cloud[EXPONENT], count, track.exponent)
    if model.masked:
        for i in range(count):
            if not is_allowed(world, cloud, i):
                cloud[LOG_WEIGHT, i] = f32(_FORBIDDEN)
    set_off(track, cloud, count)


@internal
def set_off(track: Track, cloud: Floats, count: int) -> None:
    noise_key, mode_key, pace_key = next_key(track), next_key(track), next_key(track)
    moving = f32(0 if track.fixed else 0.5 if track.stop_rate > 0 else 1)
    vx, vy, rested, slow = cloud[VX], cloud[VY], cloud[RESTED], cloud[SLOWNESS]
    slowest, fastest, longest = track.slowest, track.speed, track.longest_pause
    for i in range(count):
        first, second = normal_pair(noise_key, i)
        draw = uniform(mode_key, i)
        slow[i] = lack = slowness(slowest, uniform(pace_key, i))
        speed = fastest * (f32(1) - lack) if draw < moving else f32(0)
        vx[i], vy[i] = speed * first, speed * second
        rested[i] = f32(0) if draw < moving else longest * (f32(1) - draw)


@internal
def seed(world: World, work: Work, track: Track, cloud: Floats, factors: int) -> None:
    """Fill a cloud with weighted draws."""
    model, count = world.model, world.model.capacity
    track.count, track.level = count, track.prior_level + track.level_shift
    track.exponent, track.floor_loss, track.misfit = model.exponent, model.floor_loss, f32(1)
    scatter(world, track, cloud, count)
    for _ in range(3):  # the fit of the path loss starts far from its end
        evaluate(world, work, track, cloud, count, factors)
    for i in range(count):
        cloud[LOG_WEIGHT, i] += cloud[POSTERIOR, i]


@internal
def mend(world: World, work: Work, track: Track, cloud: Floats, factors: int) -> None:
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
        evaluate(world, work, track, trial, count, factors)
        for i in range(count):
            gain = trial[POSTERIOR, i] - cloud[POSTERIOR, i]
            if gain > _log_uniform(accept_key, i) and is_allowed(world, trial, i):
                _take(model, trial, i, cloud, i)


@internal
def recover(world: World, work: Work, track: Track, links: Records, cloud: Floats, factors: int) -> None:
    """Offer some of the particles a place anywhere, by independent Metropolis-Hastings.

    This keeps the posterior, and so costs a cloud that is right nothing. It restores a mirror image that
    resampling has lost, and leads a cloud that is wrong to where the readings point.
    """
    model, probes, count = world.model, work.clouds[TRIAL], track.count
    offers = min(max(int(model.probes * count) // 16 * 16, 16), PROBES)
    scatter(world, track, probes, offers)
    evaluate(world, work, track, probes, offers, factors)
    if track.lead == RSS and not track.carried:
        doubt_prior(model, work, track, probes, offers)
    testify(world, work, track, links, probes, offers, factors)
    key, first, taken = next_key(track), next_key(track) % count, 0
    picks, x, y, margin = work.picks, work.rows[GAP], work.rows[SPARE], work.rows[SLOPE]
    apart = f32(count / offers)
    for offer in range(offers):
        i = i32(first) + i32(apart * f32(i32(offer)))
        picks[offer] = i - count if i >= count else i
    gather(cloud[X], picks, x, offers)
    gather(cloud[Y], picks, y, offers)
    gather(cloud[POSTERIOR], picks, margin, offers)
    offered, density = probes[POSTERIOR], probes[LOG_WEIGHT]
    for offer in range(offers):
        standing = margin[offer] + rarity(track, x[offer], y[offer])
        margin[offer] = offered[offer] + density[offer] - standing - _log_uniform(key, offer)
    for offer in range(offers):
        if margin[offer] > 0:
            _take(model, probes, offer, cloud, picks[offer])
            taken += 1
    track.searches += 1
    track.recoveries += 4 * taken > 3 * offers  # a cloud that is right turns down at least half


@inlined
def _log_uniform(key: int, index: int) -> float:
    return f32(LN2) * log2(uniform(key, index))


@inlined
def _take(model: Model, source: Floats, index: int, cloud: Floats, place: int) -> None:
    for row in range(ROWS):
        if is_state(model, row):
            cloud[row, place] = source[row, index]
