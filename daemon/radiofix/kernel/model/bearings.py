"""The measurement model of azimuth and elevation."""

import math

from radiofix.kernel.arithmetic.rows import Floats
from radiofix.kernel.compilation.decorators import f32, internal
from radiofix.kernel.records import Factor, Sensor


@internal
def bearing_errors(
    sensor: Sensor, cos: float, sin: float, x: Floats, y: Floats, count: int, miss: Floats
) -> None:
    """From the sensor's configured pose."""
    bearing_errors_from(sensor, sensor.x, sensor.y, sensor.heading, cos, sin, x, y, count, miss)


@internal
def bearing_errors_from(
    sensor: Sensor,
    at_x: float,
    at_y: float,
    heading: float,
    cos: float,
    sin: float,
    x: Floats,
    y: Floats,
    count: int,
    miss: Floats,
) -> None:
    """The squared chord between a measured site direction and each particle's.

    It is the squared angle where that is small, wraps by itself, and needs no arctangent.
    A flat array measures the sine of its azimuth, so the part along its heading counts for less.
    """
    front_x, front_y = math.cos(heading), math.sin(heading)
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
def elevation_errors(factor: Factor, x: Floats, y: Floats, height: Floats, count: int, miss: Floats) -> None:
    """The squared chord again, in the upright plane through the sensor and each particle."""
    at_x, at_y, at_z, cos, sin = factor.x, factor.y, factor.z, factor.a, factor.b
    for i in range(count):
        level = (x[i] - at_x) * (x[i] - at_x) + (y[i] - at_y) * (y[i] - at_y) + f32(1e-6)
        rise = abs(height[i] - at_z)
        scale = f32(1) / math.sqrt(level + rise * rise)
        along, across = math.sqrt(level) * scale - cos, rise * scale - sin
        miss[i] = along * along + across * across
