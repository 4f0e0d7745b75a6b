"""The measurement model of ranges.

A blocked path is longer than the straight one, never shorter, so the error has a wider side. Its scale is
a decimetre for UWB and metres for Wi-Fi, and nothing says which a sensor is. So a track starts with a
wide scale, and takes its own from the residuals. That also narrows a new cloud step by step.
"""

import math

from radiofix.kernel.arithmetic.rows import Floats
from radiofix.kernel.compilation.decorators import f32, f64, internal
from radiofix.kernel.records import RANGE, Factor, Model, Records, Track

_NOISE_MEMORY = 4.0  # fresh means
_OFFSET_PRIOR = 0.1  # ranges' worth of belief that a tag has no delay of its own
_OFFSET_MEMORY = 10.0
_STEPS = 8
_WIDE_EVERY = 4  # one search in so many looks everywhere, for a mirror image


@internal
def range_errors(
    model: Model, factor: Factor, x: Floats, y: Floats, height: Floats, count: int, miss: Floats
) -> None:
    """Squared errors, with those of a range that is too long made smaller."""
    at_x, at_y, at_z, measured, lenient = factor.x, factor.y, factor.z, factor.a, f32(1) / model.nlos_scale
    for i in range(count):
        dx, dy, dz = x[i] - at_x, y[i] - at_y, height[i] - at_z
        excess = measured - math.sqrt(dx * dx + dy * dy + dz * dz)
        excess *= lenient if excess > 0 else f32(1)
        miss[i] = excess * excess


@internal
def follow_ranges(model: Model, track: Track, evidence: Records, factors: int) -> None:
    """Multilaterate, learn from the residuals there, and centre the proposal on that point.

    Ranges are far sharper than particles are dense: no proposal would find their peak by chance.
    """
    found, x, y, dilution = _linear_fix(model, track, evidence, factors)
    if not found:
        return
    cost = _refine(model, track, evidence, factors, x, y)
    if track.count:  # a blocked path can lead the linear fix astray
        other = _refine(model, track, evidence, factors, f64(track.mean_x), f64(track.mean_y))
        cost = other if other[0] < cost[0] else cost
    _, x, y, heard, squares, excess = cost
    ratio = min(max(squares / (heard - 2), 0.1), 9.0)
    track.range_noise = max(track.range_noise * ratio ** (0.5 / _NOISE_MEMORY), model.least_range_noise)
    track.range_offset += excess / _OFFSET_MEMORY
    if abs(x) <= model.half_width and abs(y) <= model.half_depth and (track.searches + 1) % _WIDE_EVERY:
        track.search_x, track.search_y = x, y
        track.search_scale = min(model.nlos_scale * track.range_noise * dilution, track.search_scale)


@internal
def _linear_fix(
    model: Model, track: Track, evidence: Records, factors: int
) -> tuple[bool, float, float, float]:
    """Differences of squared ranges are linear in the position. Also gives the dilution of precision."""
    height = model.elevations[track.floor] + track.height
    count = sum_x = sum_y = sum_q = xx = xy = yy = xq = yq = 0.0
    shortest = 1e30
    for place in range(factors):
        factor = evidence[place]
        if factor.kind == RANGE and factor.weight > 0.5:
            x, y = f64(factor.x - track.search_x), f64(factor.y - track.search_y)
            q = 0.5 * (x * x + y * y + f64(height - factor.z) ** 2 - f64(factor.a) ** 2)
            count, sum_x, sum_y, sum_q = count + 1, sum_x + x, sum_y + y, sum_q + q
            xx, xy, yy, xq, yq = xx + x * x, xy + x * y, yy + y * y, xq + x * q, yq + y * q
            shortest = min(shortest, factor.a)
    if count < 3:
        return False, 0.0, 0.0, 0.0
    xx, xy, yy = xx - sum_x * sum_x / count, xy - sum_x * sum_y / count, yy - sum_y * sum_y / count
    xq, yq, determinant = xq - sum_x * sum_q / count, yq - sum_y * sum_q / count, xx * yy - xy * xy
    if determinant <= 1e-3 * (xx + yy) ** 2:  # on one line
        return False, 0.0, 0.0, 0.0
    x, y = (yy * xq - xy * yq) / determinant, (xx * yq - xy * xq) / determinant
    return True, track.search_x + x, track.search_y + y, max(shortest / math.sqrt(xx + yy), 1.0)


@internal
def _refine(
    model: Model, track: Track, evidence: Records, factors: int, x: float, y: float
) -> tuple[float, float, float, float, float, float]:
    """Reweighted Gauss-Newton steps. Gives the cost, the point, the number of ranges, the sum of their
    weighted squares, and the excess that they have in common.
    """
    height, tail = model.elevations[track.floor] + track.height, model.range_tail
    cost = heard = squares = pull = stiffness = 0.0
    for _ in range(_STEPS):
        cost = heard = squares = pull = stiffness = xx = xy = yy = along_x = along_y = 0.0
        for place in range(factors):
            factor = evidence[place]
            if factor.kind == RANGE and factor.weight > 0.5:
                dx, dy = x - factor.x, y - factor.y
                distance = math.sqrt(dx * dx + dy * dy + f64(height - factor.z) ** 2 + 1e-6)
                excess, dx, dy = factor.a - distance, dx / distance, dy / distance
                side = 1 / model.nlos_scale**2 if excess > 0 else 1.0
                square = side * factor.precision * excess * excess
                trust = (tail + 1) / (tail + square)
                cost, heard, squares = cost + math.log1p(square / tail), heard + 1, squares + trust * square
                trust *= side
                pull, stiffness = pull + trust * excess, stiffness + trust
                xx, xy, yy = xx + trust * dx * dx, xy + trust * dx * dy, yy + trust * dy * dy
                along_x, along_y = along_x + trust * excess * dx, along_y + trust * excess * dy
        xx, yy = xx + 1e-4 * stiffness, yy + 1e-4 * stiffness
        determinant = xx * yy - xy * xy
        x, y = (
            x + (yy * along_x - xy * along_y) / determinant,
            y + (xx * along_y - xy * along_x) / determinant,
        )
    return cost, x, y, heard, squares, (pull - _OFFSET_PRIOR * track.range_offset) / (stiffness + 1)
