"""The noise models: from squared residuals to log-likelihoods."""

from radiofix.kernel.approx import LN2, clamp, log2, quick_log2
from radiofix.kernel.compiler import f32, i32, internal, u32
from radiofix.kernel.records import GAUSSIAN, STUDENT, TABLE_SIZE, Floats, Model

TABLE_DENSITY = 8  # entries of the stable table for each unit of log2(1 + residual² / variance)


@internal
def weigh_squares(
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
