"""Turn a track's links into factors of the likelihood.

A reading's error has a fast part, which averages out, and a steady part (shadowing, multipath, the
sensor's own gain), which takes seconds to change. Readings that follow each other more closely than
that repeat the steady part, so their factor is raised to a power below 1.
"""

import math

from radiofix.kernel.compiler import f32, f64, inlined, internal
from radiofix.kernel.links import digest, undo_lag
from radiofix.kernel.records import (
    CENTROID,
    ELEVATION,
    RSS,
    Evidence,
    Link,
    Model,
    Records,
    Sensor,
    Track,
    World,
)

_FIXED_MEMORY = 86400.0
_MIN_SPREAD = math.radians(1.0)
_NEGLIGIBLE = 0.02


@internal
def noise_variances(model: Model, sensor: Sensor, link: Link) -> tuple[float, float]:
    """The steady and the fast variance of one reading."""
    if link.kind == RSS:
        variance = f64(sensor.rss_noise) ** 2
        # An array's antennas are directional, which no path-loss model describes.
        own = f64(sensor.gain_sd) ** 2 + (f64(model.pattern_sd) ** 2 if sensor.flatness > 0 else 0.0)
        if link.window > 0:  # the sensor has averaged the fast part away
            return model.window_steady * variance + own, 0.0
        return model.rss_steady * variance + own, (1.0 - model.rss_steady) * variance
    variance = f64(model.bearing_scale * sensor.bearing_spread) ** 2
    if link.kind == ELEVATION:
        variance *= model.elevation_ratio**2
    steady, fast = model.bearing_steady * variance, (1.0 - model.bearing_steady) * variance
    if link.spread > 0:  # the device knows its noise, but not the room's reflections
        fast = max(link.spread, _MIN_SPREAD) ** 2
    return steady + sensor.heading_sd * sensor.heading_sd, fast


@internal
def _describe(
    world: World, link: Link, a: float, b: float, count: float, factor: Evidence
) -> tuple[float, float]:
    """Fill in what was measured; return the steady and fast variance of that mean."""
    sensor = world.sensors[link.sensor]
    factor.kind, factor.sensor = link.kind, link.sensor
    factor.skew = factor.level_gain = f32(0)
    if link.kind == RSS:
        factor.a, factor.b = a - sensor.gain - sensor.correction[RSS], 0.0
        steady, fast = noise_variances(world.model, sensor, link)
        if link.window == 0:
            factor.skew = world.model.fade_skew / math.sqrt(max(count, 1.0))
        return steady, fast / count
    length = math.sqrt(a * a + b * b) + 1e-9
    if link.kind == ELEVATION:
        angle = math.atan2(b if sensor.polarity > 0 else -b, a) - sensor.correction[link.kind]
    else:
        angle = sensor.heading + sensor.sense * (math.atan2(b, a) - sensor.correction[link.kind])
    factor.a, factor.b = math.cos(angle), math.sin(angle)
    steady, fast = noise_variances(world.model, sensor, link)
    return steady, max(fast, 2 * (1 - length)) / count  # bearings that disagree say so by a short mean


@inlined
def _finish(factor: Evidence, variance: float, weight: float, level_variance: float) -> float:
    """Set the factor's strength. For RSS, this is the shared half of each particle's Kalman filter."""
    factor.weight = weight
    if factor.kind == RSS:
        variance += weight * level_variance
        factor.level_gain = weight * level_variance / variance
        level_variance *= 1 - factor.level_gain
    factor.precision = 1 / variance
    return level_variance


@internal
def new_evidence(world: World, track: Track, links: Records, evidence: Records, now: float) -> int:
    """Factors for the readings since the last step. Returns their number."""
    model, factors, rss_weight = world.model, 0, 0.0
    level_variance = f64(track.level_variance)
    for place in range(track.links):
        link = links[place]
        link.span = f32(0)
        count = f64(link.new_count)
        if count < _NEGLIGIBLE:
            continue
        if link.window > 0:
            undo_lag(link, model.window_lead)
        steady, fast = _describe(
            world, link, link.new_a / count, link.new_b / count, count, evidence[factors]
        )
        digest(link, _FIXED_MEMORY if track.fixed else model.memory)
        lasts = (
            max(model.rss_time, model.window_lasts * link.window) if link.kind == RSS else model.bearing_time
        )
        weight = (steady + fast) / (steady * max(1.0, lasts / link.span) + fast)
        weight *= world.sensors[link.sensor].trust[link.kind]
        level_variance = _finish(evidence[factors], steady + fast, weight, level_variance)
        rss_weight += weight if link.kind == RSS else 0.0
        factors += 1
    track.level_variance = level_variance
    return factors + _centroid(world, track, links, evidence[factors], now, rss_weight)


@internal
def recent_evidence(
    world: World, track: Track, links: Records, evidence: Records, now: float, level_variance: float
) -> tuple[int, float]:
    """Factors for the links' means: all that is known of the target without its history.

    Returns their number, and the variance of the transmit level after them.
    """
    factors, rss_weight = 0, 0.0
    for place in range(track.links):
        link = links[place]
        weight = _freshness(world.model, track, link, now) * world.sensors[link.sensor].trust[link.kind]
        if weight < _NEGLIGIBLE:
            continue
        steady, fast = _describe(
            world, link, f64(link.mean_a), f64(link.mean_b), f64(link.count), evidence[factors]
        )
        if track.fixed and link.kind == RSS:  # nothing moves, so a fade does not average out
            steady += noise_variances(world.model, world.sensors[link.sensor], link)[1]
        level_variance = _finish(evidence[factors], steady + fast, weight, level_variance)
        rss_weight += weight if link.kind == RSS else 0.0
        factors += 1
    return factors + _centroid(world, track, links, evidence[factors], now, rss_weight), level_variance


@inlined
def _freshness(model: Model, track: Track, link: Link, now: float) -> float:
    if link.count == 0:
        return 0.0
    if track.fixed or link.span > 0:
        return 1.0
    return math.exp(-min((now - link.time) / max(2.0 * model.memory, 0.5 * link.window), 30.0))


@internal
def _centroid(
    world: World, track: Track, links: Records, factor: Evidence, now: float, rss_weight: float
) -> int:
    """A weak pull towards the sensors that hear the target best, while their gains are unknown.

    With a wrong path-loss model and a free transmit power, the likelihood alone favours far corners,
    from where all sensors look alike.
    """
    model = world.model
    if rss_weight == 0 or model.centroid_pull == 0:
        return 0
    mass = x = y = heard = doubt = 0.0
    for place in range(track.links):
        link = links[place]
        fresh = _freshness(model, track, link, now)
        if fresh < _NEGLIGIBLE:
            continue
        if link.kind != RSS:
            return 0  # bearings need no such help
        sensor = world.sensors[link.sensor]
        share = (
            fresh
            * sensor.trust[RSS]
            * math.exp(model.centroid_sharpness * (link.mean_a - sensor.gain - sensor.correction[RSS] + 80))
        )
        mass, x, y = mass + share, x + share * sensor.x, y + share * sensor.y
        heard += fresh
        doubt += (
            fresh * sensor.gain_sd**2 / (sensor.gain_sd**2 + model.rss_steady * sensor.rss_noise**2 + 1e-6)
        )
    if heard < 2.5:  # the target need not be anywhere near the line between two sensors
        return 0
    factor.kind, factor.a, factor.b = CENTROID, x / mass, y / mass
    factor.precision = 1 / (model.centroid_spread * model.spacing) ** 2
    factor.weight = model.centroid_pull * (doubt / heard) ** 3 * rss_weight / heard
    return 1
