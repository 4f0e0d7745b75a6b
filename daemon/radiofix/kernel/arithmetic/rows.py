"""Loops over one row. numpy's own would allocate, or not vectorise."""

import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.arithmetic.functions import bits_of, from_bits
from radiofix.kernel.compilation.decorators import f32, i32, internal

Floats = NDArray[np.float32]
Indices = NDArray[np.uint32]


@internal
def fill(row: Floats, count: int, value: float) -> None:
    for i in range(count):
        row[i] = value


@internal
def copy(source: Floats, into: Floats, count: int) -> None:
    for i in range(count):
        into[i] = source[i]


@internal
def gather(source: Floats, index: Indices, into: Floats, count: int) -> None:
    for i in range(count):
        into[i] = source[index[i]]


@internal
def total(row: Floats, count: int) -> float:
    result = f32(0)
    for i in range(count):
        result += row[i]
    return result


@internal
def dot(first: Floats, second: Floats, count: int) -> float:
    result = f32(0)
    for i in range(count):
        result += first[i] * second[i]
    return result


@internal
def largest(row: Floats, count: int) -> float:
    # Compared as integers that sort as the floats do: LLVM vectorises an integer maximum on every CPU.
    best = i32(-0x7FFFFFFF)
    for i in range(count):
        bits = bits_of(row[i])
        best = max(best, i32(bits ^ ((bits >> 31) & 0x7FFFFFFF)))
    return from_bits(i32(best ^ ((best >> 31) & 0x7FFFFFFF)))
