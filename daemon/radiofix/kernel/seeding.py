"""Start a cloud from nothing but the recent readings, and find a target again that it has lost."""

import math

from radiofix.kernel.approx import clamp
from radiofix.kernel.arrays import dot, fill, gather, largest, total
from radiofix.kernel.compiler import f32, f64, i32, inlined, internal
from radiofix.kernel.draws import normal_pair, uniform
from radiofix.kernel.ess import normalise
from radiofix.kernel.evidence import recent_evidence
from radiofix.kernel.likelihood import weigh
from radiofix.kernel.motion import draw_exponents, slowness
from radiofix.kernel.records import (
    EXPONENT,
    FLOOR,
    LEVEL,
    LOG_WEIGHT,
    RESTED,
    SLOWNESS,
    TRIAL,
    VX,
    VY,
    WEIGHT,
    Floats,
    Records,
    Track,
    Work,
    World,
    X,
    Y,
    next_key,
    uses_row,
)
from radiofix.kernel.resampling import resample, systematic
from radiofix.kernel.terrain import is_walkable

Box = tuple[float, float, float, float]  # left, bottom, right, top

PROBES = 256
_OWN_PROBES = 32  # of those, drawn from the cloud itself
_PROBE_INTERVAL = 1.0
_LEVEL_DOUBT = 16.0  # dB²: a lost cloud has also learned a wrong transmit level
_ENOUGH = 30.0  # effective particles with which a new cloud can do without a closer look
_RIVAL_TIME = 20.0
_MAX_RIVAL_ODDS = 20.0  # from one probe, which hits a narrow rival only now and then
_FAR = 5.0  # standard deviations from which a place is a rival, and not the edge of the estimate


@internal
def search_box(world: World, track: Track, links: Records, now: float) -> Box:
    """The site; or on a large one, the surroundings of the sensors that hear the target."""
    model = world.model
    left, bottom, right, top = 1e30, 1e30, -1e30, -1e30
    for place in range(track.links):
        if links[place].span > 0 or now - links[place].time < 10:
            sensor = world.sensors[links[place].sensor]
            x = clamp(sensor.x, -model.half_width, model.half_width)
            y = clamp(sensor.y, -model.half_depth, model.half_depth)
            left, bottom, right, top = min(left, x), min(bottom, y), max(right, x), max(top, y)
    if left > right:
        return _padded(world, (0.0, 0.0, 0.0, 0.0), 1e30)
    return _padded(world, (left, bottom, right, top), f64(model.search_margin))


@inlined
def _padded(world: World, box: Box, margin: float) -> Box:
    width, depth = f64(world.model.half_width), f64(world.model.half_depth)
    return (
        max(box[0] - margin, -width),
        max(box[1] - margin, -depth),
        min(box[2] + margin, width),
        min(box[3] + margin, depth),
    )


@internal
def scatter(world: World, track: Track, cloud: Floats, count: int, box: Box, level: float) -> None:
    """Spread particles evenly over the box and the floors. Those on forbidden ground get no weight."""
    model, x, y = world.model, cloud[X], cloud[Y]
    left, bottom, width, depth = f32(box[0]), f32(box[1]), f32(box[2] - box[0]), f32(box[3] - box[1])
    # A randomly shifted R2 sequence leaves smaller holes than random points do.
    shift_x, shift_y = next_key(track), next_key(track)
    for i in range(count):
        across = f32(i32((shift_x + i * 0xC13FA9A9 & 0xFFFFFFFF) >> 8)) * f32(2.0**-24)
        along = f32(i32((shift_y + i * 0x91E10DA5 & 0xFFFFFFFF) >> 8)) * f32(2.0**-24)
        x[i], y[i] = left + width * across, bottom + depth * along
    if model.floors > 1:
        key = next_key(track)
        for i in range(count):
            cloud[FLOOR, i] = min(int(uniform(key, i) * model.floors), model.floors - 1)
    fill(cloud[LEVEL], count, f32(level))
    fill(cloud[EXPONENT], count, model.exponent)
    draw_exponents(model, track, cloud[EXPONENT], count, 0.0)
    fill(cloud[LOG_WEIGHT], count, f32(0))
    if model.masked:
        for i in range(count):
            if not is_walkable(world, x[i], y[i], cloud[FLOOR, i] if model.floors > 1 else f32(0)):
                cloud[LOG_WEIGHT, i] = f32(-1000)


@internal
def seed(
    world: World,
    work: Work,
    track: Track,
    links: Records,
    cloud: Floats,
    now: float,
    level: float,
    doubt: float,
) -> float:
    """Fill a cloud with the posterior of the recent readings. Returns the variance of its levels."""
    count, log_weight, weight = world.model.capacity, cloud[LOG_WEIGHT], work.rows[WEIGHT]
    factors, level_variance = recent_evidence(world, track, links, work.evidence, now, doubt)
    box = search_box(world, track, links, now)
    for _ in range(4):
        scatter(world, track, cloud, count, box, level)
        weigh(world, work, track, cloud, count, factors, log_weight)
        normalise(log_weight, weight, count)
        if dot(weight, weight, count) * _ENOUGH < 1:
            break
        # The readings are sharper than the particles are dense: look again, where they point.
        gap = math.sqrt((box[2] - box[0]) * (box[3] - box[1]) * world.model.floors / count)
        left, bottom, right, top = 1e30, 1e30, -1e30, -1e30
        for i in range(count):
            if log_weight[i] > -6:
                left, right = min(left, cloud[X, i]), max(right, cloud[X, i])
                bottom, top = min(bottom, cloud[Y, i]), max(top, cloud[Y, i])
        box = _padded(world, (left, bottom, right, top), 2 * gap)
    _set_off(track, cloud, count)
    return level_variance


@internal
def _set_off(track: Track, cloud: Floats, count: int) -> None:
    noise_key, mode_key, pace_key = next_key(track), next_key(track), next_key(track)
    moving = f32(0 if track.fixed else 0.5 if track.stop_rate > 0 else 1)
    for i in range(count):
        first, second = normal_pair(noise_key, i)
        draw = uniform(mode_key, i)
        cloud[SLOWNESS, i] = slowness(track.slowest, uniform(pace_key, i))
        speed = track.speed * (f32(1) - cloud[SLOWNESS, i]) if draw < moving else f32(0)
        cloud[VX, i], cloud[VY, i] = speed * first, speed * second
        cloud[RESTED, i] = f32(0) if draw < moving else track.longest_pause * (f32(1) - draw)


@internal
def recover(world: World, work: Work, track: Track, links: Records, cloud: Floats, now: float) -> None:
    """Weigh "it is elsewhere" against the cloud, and mix in a fresh cloud once that is likely.

    This is Shiryaev's test for a change: the odds grow by the rate of jumps, and are multiplied by
    how much better the whole site explains the recent readings.
    """
    model, elapsed = world.model, now - track.probed
    if model.jump_rate == 0 or elapsed < _PROBE_INTERVAL * 0.99:
        return
    track.probed = now
    doubt = _LEVEL_DOUBT + track.level_variance if track.prior_level_variance > 0 else 0.0
    ratio = _probe(world, work, track, links, cloud, now, doubt, elapsed)
    repeats = max(1.0, model.memory / elapsed)
    odds = min((track.jump_odds + model.jump_rate * min(elapsed, 10.0)) * ratio ** (1 / repeats), 1e3)
    track.jump_odds = odds if odds < 0.05 else 0.0
    if odds >= 0.05:
        track.recoveries += odds > 1
        _mix_in(world, work, track, links, cloud, now, doubt, odds)


@internal
def _probe(
    world: World,
    work: Work,
    track: Track,
    links: Records,
    cloud: Floats,
    now: float,
    doubt: float,
    elapsed: float,
) -> float:
    """How much likelier the recent readings are anywhere than in the cloud. Also notes rival places."""
    model, probes, weight = world.model, work.clouds[TRIAL], work.rows[WEIGHT]
    count, own = PROBES, _OWN_PROBES
    box = search_box(world, track, links, now)
    scatter(world, track, probes, count, box, f64(track.level))
    normalise(cloud[LOG_WEIGHT], weight, track.count)
    systematic(weight, track.count, work.picks, own, next_key(track))
    gather(cloud[X], work.picks, probes[X], own)
    gather(cloud[Y], work.picks, probes[Y], own)
    gather(cloud[EXPONENT], work.picks, probes[EXPONENT], own)
    if model.floors > 1:
        gather(cloud[FLOOR], work.picks, probes[FLOOR], own)
    fill(probes[LOG_WEIGHT], own, f32(0))
    allowed = count - own + total(probes[LOG_WEIGHT], count) / 1000
    factors, _ = recent_evidence(world, track, links, work.evidence, now, doubt)
    weigh(world, work, track, probes, count, factors, probes[LOG_WEIGHT])
    likelihood = probes[VX]
    normalise(probes[LOG_WEIGHT], likelihood, count)
    here = total(likelihood, own) / own + 1e-20
    elsewhere = total(likelihood[own:], count - own) / max(allowed, 1.0)
    area = (box[2] - box[0]) * (box[3] - box[1]) * model.floors / (count - own)
    _note_rivals(
        track, probes[X, own:], probes[Y, own:], likelihood[own:], largest(likelihood, own), area, elapsed
    )
    return float(elsewhere / here)


@internal
def _note_rivals(
    track: Track, x: Floats, y: Floats, likelihood: Floats, here: float, area: float, elapsed: float
) -> None:
    """Keep the second moment of far places that fit as well, such as a mirror image.

    Resampling loses one of two equal modes sooner or later. The readings still allow both.
    """
    determinant = max(track.near_xx * track.near_yy - track.near_xy * track.near_xy, f32(1e-12))
    xx, xy, yy = (
        track.near_yy / determinant,
        f32(-2) * track.near_xy / determinant,
        track.near_xx / determinant,
    )
    centre_x, centre_y = track.x, track.y
    mass = moment_xx = moment_xy = moment_yy = f32(0)
    for i in range(PROBES - _OWN_PROBES):
        dx, dy = x[i] - centre_x, y[i] - centre_y
        share = likelihood[i] if xx * dx * dx + xy * dx * dy + yy * dy * dy > f32(_FAR**2) else f32(0)
        mass += share
        moment_xx += share * dx * dx
        moment_xy += share * dx * dy
        moment_yy += share * dy * dy
    near = here * 2 * math.pi * math.sqrt(determinant) / area
    new = -math.expm1(-elapsed / _RIVAL_TIME)
    scale = new / (near + mass / _MAX_RIVAL_ODDS + 1e-25)
    track.rival_odds = (1 - new) * track.rival_odds + scale * mass
    track.rival_xx = (1 - new) * track.rival_xx + scale * moment_xx
    track.rival_xy = (1 - new) * track.rival_xy + scale * moment_xy
    track.rival_yy = (1 - new) * track.rival_yy + scale * moment_yy


@internal
def _mix_in(
    world: World,
    work: Work,
    track: Track,
    links: Records,
    cloud: Floats,
    now: float,
    doubt: float,
    odds: float,
) -> None:
    """Give half the places to fresh particles, with `odds` times the weight of the old ones."""
    model, fresh = world.model, work.clouds[TRIAL]
    kept = model.capacity // 2
    added = model.capacity - kept
    resample(model, work, track, cloud, kept)
    level_variance = seed(world, work, track, links, fresh, now, f64(track.level), doubt)
    track.level_variance = max(track.level_variance, level_variance)
    systematic(work.rows[WEIGHT], model.capacity, work.picks, added, next_key(track))
    for row in range(LOG_WEIGHT):
        if uses_row(model, row):
            gather(fresh[row], work.picks, cloud[row, kept:], added)
    fill(cloud[LOG_WEIGHT, kept:], added, f32(math.log(odds * kept / added)))
    track.count = model.capacity
