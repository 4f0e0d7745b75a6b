"""The likelihood of every particle: factors in the outer loop, particles in the inner.

Each factor takes two passes, one for the residuals and one for the noise model. Both stay in the
first-level cache, and neither has a branch that depends on the particle.
"""

import math

from radiofix.kernel.approx import LN2, clamp, log2
from radiofix.kernel.arrays import fill
from radiofix.kernel.compiler import f32, i32, inlined, internal, u32
from radiofix.kernel.records import (
    BEARING,
    ELEVATION,
    EXPONENT,
    FLOOR,
    GAP,
    GAUSSIAN,
    HEIGHT,
    LEVEL,
    RSS,
    STUDENT,
    TABLE_SIZE,
    Evidence,
    Floats,
    Model,
    Sensor,
    Track,
    Work,
    World,
    X,
    Y,
)
from radiofix.kernel.terrain import map_offset

DB_PER_OCTAVE = 5 * math.log10(2)  # for an exponent of 1, and an octave of the squared distance
NEAR_FIELD = 0.04  # m², added to the squared distance: path loss has no meaning closer than this
TABLE_DENSITY = 8  # entries of the stable table for each unit of log2(1 + residual² / variance)
_CENTROID_TAIL = 4.0


@internal
def weigh(
    world: World, work: Work, track: Track, cloud: Floats, count: int, factors: int, fit: Floats
) -> None:
    """Add the log-likelihood of the first factors of `work.evidence` to `fit`, and update LEVEL."""
    model, gap, height = world.model, work.rows[GAP], work.rows[HEIGHT]
    if model.floors > 1:
        for i in range(count):
            height[i] = model.elevations[u32(i32(cloud[FLOOR, i]))] + track.height
    else:
        fill(height, count, model.elevations[0] + track.height)
    x, y = cloud[X], cloud[Y]
    for place in range(factors):
        factor = work.evidence[place]
        if factor.kind == RSS:
            _rss_residuals(world, track, factor, cloud, x, y, height, count, gap)
            _weigh_rss(model, factor, gap, cloud[LEVEL], fit, count)
        elif factor.kind == BEARING:
            bearing_misses(world.sensors[factor.sensor], factor.a, factor.b, x, y, count, gap)
            _weigh_squares(model, model.noise, model.bearing_tail, factor, gap, fit, count)
        elif factor.kind == ELEVATION:
            _elevation_misses(world.sensors[factor.sensor], factor, x, y, height, count, gap)
            _weigh_squares(model, model.noise, model.bearing_tail, factor, gap, fit, count)
        else:
            point_x, point_y = factor.a, factor.b
            for i in range(count):
                gap[i] = (x[i] - point_x) * (x[i] - point_x) + (y[i] - point_y) * (y[i] - point_y)
            _weigh_squares(model, i32(STUDENT), f32(_CENTROID_TAIL), factor, gap, fit, count)


@inlined
def path_loss(dx: float, dy: float, dz: float, reference_octaves: float) -> float:
    """dB beyond the reference distance, for an exponent of 1."""
    return f32(DB_PER_OCTAVE) * (log2(dx * dx + dy * dy + dz * dz + f32(NEAR_FIELD)) - reference_octaves)


@internal
def _rss_residuals(
    world: World,
    track: Track,
    factor: Evidence,
    cloud: Floats,
    x: Floats,
    y: Floats,
    height: Floats,
    count: int,
    gap: Floats,
) -> None:
    sensor, level, exponent = world.sensors[factor.sensor], cloud[LEVEL], cloud[EXPONENT]
    at_x, at_y, at_z, measured = sensor.x, sensor.y, sensor.z, factor.a
    reference = log2(track.reference * track.reference)
    for i in range(count):
        gap[i] = (
            measured
            - level[i]
            + exponent[i] * path_loss(x[i] - at_x, y[i] - at_y, height[i] - at_z, reference)
        )
    floor = cloud[FLOOR]
    if world.model.floors > 1:
        loss, own = world.model.floor_loss, f32(sensor.floor)
        for i in range(count):
            gap[i] += loss * abs(floor[i] - own)
    if sensor.map_columns:
        storeyed = world.model.floors > 1
        for i in range(count):
            gap[i] -= map_offset(world.maps, sensor, x[i], y[i], floor[i] if storeyed else f32(0))


@internal
def _weigh_rss(model: Model, factor: Evidence, gap: Floats, level: Floats, fit: Floats, count: int) -> None:
    gain = factor.level_gain
    if model.noise == GAUSSIAN:
        strength = f32(0.5) * factor.weight * factor.precision
        for i in range(count):
            fit[i] -= strength * gap[i] * gap[i]
            level[i] += gain * gap[i]
        return
    # Fading takes away far more than it ever adds, so the two sides have scales of their own.
    # The peak moves up by as much as keeps the mean at 0.
    tail, skew = model.rss_tail, factor.skew
    above, below = f32(1) / (f32(1) - skew), f32(1) / (f32(1) + skew)
    peak = f32(1.6) * skew / math.sqrt(factor.precision)
    narrow, boost = factor.precision / tail, gain * (tail + f32(1)) / tail
    for i in range(count):
        miss = gap[i] - peak
        side = above if miss > 0 else below
        miss *= side
        gap[i] = miss * miss
        level[i] += boost * miss * side / (f32(1) + narrow * miss * miss)
    _weigh_squares(model, model.noise, tail, factor, gap, fit, count)


@internal
def bearing_misses(
    sensor: Sensor, cos: float, sin: float, x: Floats, y: Floats, count: int, miss: Floats
) -> None:
    """The squared chord between a measured site direction and each particle's.

    It is the squared angle where that is small, wraps by itself, and needs no arctangent.
    A flat array measures the sine of its azimuth, so the part along its heading counts for less.
    """
    at_x, at_y, front_x, front_y = sensor.x, sensor.y, math.cos(sensor.heading), math.sin(sensor.heading)
    ahead, aside = cos * front_x + sin * front_y, sin * front_x - cos * front_y
    linear, depth = sensor.linear, f32(1) - sensor.flatness
    ahead = abs(ahead) if linear else ahead
    for i in range(count):
        dx, dy = x[i] - at_x, y[i] - at_y
        scale = f32(1) / math.sqrt(dx * dx + dy * dy + f32(1e-6))
        forward = (dx * front_x + dy * front_y) * scale
        along = (abs(forward) if linear else forward) - ahead
        across = (dy * front_x - dx * front_y) * scale - aside
        miss[i] = across * across + depth * along * along


@internal
def _elevation_misses(
    sensor: Sensor, factor: Evidence, x: Floats, y: Floats, height: Floats, count: int, miss: Floats
) -> None:
    """The squared chord again, in the upright plane through the sensor and each particle."""
    at_x, at_y, at_z, cos, sin = sensor.x, sensor.y, sensor.z, factor.a, factor.b
    for i in range(count):
        level = (x[i] - at_x) * (x[i] - at_x) + (y[i] - at_y) * (y[i] - at_y) + f32(1e-6)
        rise = abs(height[i] - at_z)
        scale = f32(1) / math.sqrt(level + rise * rise)
        along, across = math.sqrt(level) * scale - cos, rise * scale - sin
        miss[i] = along * along + across * across


@internal
def _weigh_squares(
    model: Model, noise: int, tail: float, factor: Evidence, square: Floats, fit: Floats, count: int
) -> None:
    weight, precision = factor.weight, factor.precision
    if noise == GAUSSIAN:
        for i in range(count):
            fit[i] -= f32(0.5) * weight * precision * square[i]
    elif noise == STUDENT:
        strength, narrow = weight * f32(0.5 * LN2) * (tail + f32(1)), precision / tail
        for i in range(count):
            fit[i] -= strength * log2(f32(1) + narrow * square[i])
    else:
        table = model.stable_table
        for i in range(count):
            place = clamp(
                f32(TABLE_DENSITY) * log2(f32(1) + precision * square[i]), f32(0), f32(TABLE_SIZE - 2)
            )
            below = u32(i32(place))
            fit[i] += weight * (
                table[below] + (place - f32(i32(place))) * (table[below + u32(1)] - table[below])
            )
