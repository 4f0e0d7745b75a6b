"""The effective sample size of normalised weights w, and the threshold below which a cloud is resampled.

E-MIM is from Li, Fan and Dong (2020): E = -N·α / log Σ w·exp(-N·α·w).
At α = 0 it is the usual 1 / Σ w², and at α = -∞ it is 1 / max w.
"""

import math

from radiofix.kernel.arithmetic.functions import LN2, exp, log2
from radiofix.kernel.arithmetic.rows import Floats, dot, largest
from radiofix.kernel.compilation.decorators import compiled, f32, f64, internal
from radiofix.kernel.records import SIZE_CLASSES, Model

_SMALL_ALPHA = 0.02  # below this, float32 loses the sum's distance from 1


@compiled
def emim(weight: Floats, count: int, alpha: float) -> float:
    """E-MIM of normalised weights, for a finite α below 1."""
    if alpha == 0:
        return 1.0 / dot(weight, weight, count)
    rate = -count * alpha
    if abs(alpha) >= _SMALL_ALPHA:
        peak = largest(weight, count) if alpha < 0 else f32(0)
        mass, slope = f32(0), f32(rate)
        for i in range(count):
            mass += weight[i] * exp(slope * (weight[i] - peak))
        if mass > 1e-15:
            return rate / (rate * peak + math.log(mass))
    return rate / _log_mean_exp(weight, count, rate)


@internal
def _log_mean_exp(weight: Floats, count: int, rate: float) -> float:
    """log Σ w·exp(rate·w) in float64, for where the sum underflows or is close to 1."""
    top, mass = -1e300, 0.0
    for i in range(count):
        mass += weight[i]
        if weight[i] > 0:
            top = max(top, math.log(weight[i]) + rate * weight[i])
    result = 0.0
    if abs(rate) * largest(weight, count) < 1:
        for i in range(count):
            result += weight[i] * math.expm1(rate * weight[i])
        return math.log1p(result / mass)
    for i in range(count):
        if weight[i] > 0:
            result += math.exp(math.log(f64(weight[i])) + rate * weight[i] - top)
    return top + math.log(result / mass)


@compiled
def emim_limit(weight: Floats, count: int) -> float:
    """E-MIM at α = -∞."""
    return 1.0 / largest(weight, count)


@compiled
def perplexity(weight: Floats, count: int) -> float:
    entropy = f32(0)
    for i in range(count):
        entropy -= weight[i] * log2(weight[i] + f32(1e-30))
    return math.exp(LN2 * entropy)


@compiled
def effective_size(model: Model, weight: Floats, count: int) -> float:
    if model.perplexity:
        return perplexity(weight, count)
    return emim_limit(weight, count) if model.max_rule else emim(weight, count, model.alpha)


@internal
def threshold(model: Model, count: int) -> float:
    """The share of effective particles below which a cloud of this size is resampled."""
    size = min(math.log2(count), SIZE_CLASSES - 1.001)
    below = int(size)
    low, high = model.thresholds[below], model.thresholds[below + 1]
    return float(low + (size - below) * (high - low))
