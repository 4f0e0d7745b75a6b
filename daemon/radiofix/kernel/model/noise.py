"""The noise models: from squared residuals to log-likelihoods."""

import math

from radiofix.kernel.arithmetic.functions import LN2, clamp, log2, quick_log2
from radiofix.kernel.arithmetic.rows import Floats
from radiofix.kernel.compilation.decorators import f32, f64, i32, internal, u32
from radiofix.kernel.records import GAUSSIAN, RANGE, RSS, STUDENT, TABLE_SIZE, Link, Model, Sensor

_MIN_SPREAD = math.radians(1.0)

TABLE_DENSITY = 8  # entries of the stable table for each unit of log2(1 + residual² / variance)


@internal
def add_log_density(
    model: Model, tail: float, weight: float, precision: float, square: Floats, fit: Floats, count: int
) -> None:
    """Add the log-likelihoods, times `weight`, to `fit`. `tail` is Student's degrees of freedom."""
    if model.noise == GAUSSIAN:
        for i in range(count):
            fit[i] -= f32(0.5) * weight * precision * square[i]
    elif model.noise == STUDENT:
        strength, narrow = weight * f32(0.5 * LN2) * (tail + f32(1)), precision / tail
        for i in range(count):
            fit[i] -= strength * quick_log2(f32(1) + narrow * square[i])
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


@internal
def noise_variances(model: Model, sensor: Sensor, link: Link) -> tuple[float, float]:
    """The variance of one reading that belongs to the place, and that which averages out."""
    if link.kind == RSS:
        # A sensor that sends means has averaged about one fade a second.
        return f64(sensor.shadowing) ** 2, f64(sensor.fading) ** 2 / max(f64(link.window), 1.0)
    if link.kind == RANGE:
        return f64(link.scale) ** 2, max(f64(link.spread), link.scale / 2) ** 2
    variance = f64(sensor.bearing_spread) ** 2
    if link.spread > 0:  # the device knows its noise, but not the room's reflections
        return model.reflections * variance, max(f64(link.spread), _MIN_SPREAD) ** 2
    return model.reflections * variance, (1.0 - model.reflections) * variance


@internal
def own_variance(sensor: Sensor, link: Link) -> float:
    """Of the sensor's own gain or heading. Its range offset is part of what a track learns."""
    return 0.0 if link.kind == RANGE else f64(sensor.gain_sd if link.kind == RSS else sensor.heading_sd) ** 2
