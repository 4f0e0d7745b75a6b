"""float32 logarithm, exponential and sine in plain arithmetic, since a call to libm stops vectorisation."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from radiofix.kernel.compilation.decorators import f32, i32, inlined

LN2 = 0.6931471805599453
LOG2_E = 1 / LN2
_ROOT_HALF_BITS, _ONE_BITS = 0x3F3504F3, 0x3F800000


def _bit_cast(source: Any, result: Any, llvm_result: Any) -> Any:
    def typed(_context: Any, _value: Any) -> Any:
        return result(source), lambda _context, builder, _signature, args: builder.bitcast(
            args[0], llvm_result
        )

    return intrinsic(typed)


bits_of = cast("Callable[[float], int]", _bit_cast(types.float32, types.int32, ir.IntType(32)))
from_bits = cast("Callable[[int], float]", _bit_cast(types.int32, types.float32, ir.FloatType()))


@inlined
def log2(value: float) -> float:
    """Within 2e-5, for a positive value."""
    shifted = i32(bits_of(value) - _ROOT_HALF_BITS)
    m = from_bits(i32((shifted & 0x7FFFFF) + _ROOT_HALF_BITS)) - f32(1)
    series = f32(0.486686872) + m * (f32(-0.394582485) + m * f32(0.252667057))
    return f32(i32(shifted >> 23)) + m * (f32(1.44257797) + m * (f32(-0.72024143) + m * series))


@inlined
def quick_log2(value: float) -> float:
    """Within 1e-3, for half the work. A float's bits, read as a number, are nearly its logarithm."""
    bits = bits_of(value)
    m = from_bits(i32(bits & 0x7FFFFF | _ONE_BITS))
    bow = f32(-128.164171) + m * (f32(2.0646971) + m * (f32(-1.0597461) + m * f32(0.1592202)))
    return f32(bits) * f32(2.0**-23) + bow


@inlined
def exp(value: float) -> float:
    """Within 1e-5 of the result, for a value up to 80. Below -60 it stays at exp(-60).

    That floor keeps products of weights clear of denormal numbers, which are slow.
    """
    power = (max(f32(-60), value)) * f32(LOG2_E)
    biased = i32(power + f32(127.5))
    m = power - f32(i32(biased - 127))
    series = f32(0.0555073399) + m * (f32(0.00967151902) + m * f32(0.00132646517))
    return from_bits(i32(biased << 23)) * (
        f32(1) + m * (f32(0.693146977) + m * (f32(0.24022242) + m * series))
    )


@inlined
def cos_sin_pi(turn: float) -> tuple[float, float]:
    """Cosine and sine of π times a value between -0.5 and 0.5, within 1e-5."""
    t = turn * turn
    cos = f32(0.999993295) + t * (f32(-4.93393798) + t * (f32(4.04128299) + t * f32(-1.22212346)))
    sin = turn * (f32(3.14158202) + t * (f32(-5.16714272) + t * (f32(2.54189813) + t * f32(-0.554633543))))
    return cos, sin


@inlined
def clamp(value: float, low: float, high: float) -> float:
    value = max(low, value)
    return min(high, value)
