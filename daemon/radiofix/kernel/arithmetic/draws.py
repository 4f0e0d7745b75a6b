"""Random numbers as a hash of a key and a particle's index, so that loops have no state to carry."""

import math

from radiofix.kernel.arithmetic.functions import LN2, bits_of, cos_sin_pi, from_bits, log2
from radiofix.kernel.compilation.decorators import f32, i32, inlined, u32, u64


@inlined
def stream_key(seed: int, counter: int) -> int:
    """The key of one pass over the particles: SplitMix64, by Steele, Lea and Flood."""
    z = u64(seed) + u64(counter) * u64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return u32(z >> u64(32))


@inlined
def random_bits(key: int, index: int) -> int:
    """32 bits, by the xorshift-multiply constants that Chris Wellons found to have the least bias."""
    h = u32(u32(index) * u32(0x9E3779B9) + u32(key))
    h = u32(u32(h ^ (h >> u32(16))) * u32(0x7FEB352D))
    h = u32(u32(h ^ (h >> u32(15))) * u32(0x846CA68B))
    return u32(h ^ (h >> u32(16)))


@inlined
def uniform(key: int, index: int) -> float:
    """Strictly between 0 and 1."""
    return (f32(i32(random_bits(key, index) >> u32(9))) + f32(0.5)) * f32(2.0**-23)


@inlined
def normal_pair(key: int, index: int) -> tuple[float, float]:
    """Two independent standard normals by Box and Muller's method, out to a radius of 5.1."""
    bits = random_bits(key, index)
    share = (f32(i32(bits >> u32(14))) + f32(0.5)) * f32(2.0**-18)
    radius = math.sqrt(f32(-2 * LN2) * log2(share))
    cos, sin = cos_sin_pi(f32(i32(bits & u32(0x3FFE))) * f32(2.0**-14) - f32(0.5 - 2.0**-14))
    # The angle covers the right half of the circle, and the lowest bit mirrors it.
    return from_bits(i32(bits_of(radius * cos) ^ i32(bits << u32(31)))), radius * sin
