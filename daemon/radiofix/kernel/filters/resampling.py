"""Resamplers: normalised weights in, ancestors out. Each gives particle i `wanted`·w[i] copies on average.

`index` needs room for `wanted` + 1 entries, and `spare` for `wanted` + 1 values.
"""

import math

from radiofix.kernel.arithmetic.draws import uniform
from radiofix.kernel.arithmetic.rows import Floats, Indices, copy, fill, gather, total
from radiofix.kernel.compilation.decorators import compiled, f32, f64, internal, u32
from radiofix.kernel.records import (
    COPY,
    LOG_WEIGHT,
    MULTINOMIAL,
    RESIDUAL,
    ROWS,
    SPARE,
    STRATIFIED,
    SYSTEMATIC,
    WEIGHT,
    Model,
    Track,
    Work,
    is_state,
    next_key,
)

_ONE = 2.0**32  # fixed point: an integer sum is exact, and has a quarter of the latency of a float's


@compiled
def systematic(weight: Floats, count: int, index: Indices, wanted: int, key: int) -> None:
    """Has no branch that depends on the weights, as the CPU would mispredict it half the time."""
    for i in range(wanted):
        index[i] = 0
    scale = f32(wanted * _ONE) / total(weight, count)
    reached = int(uniform(key, 0) * _ONE)
    for i in range(count - 1):
        reached += int(weight[i] * scale)
        index[u32(min(reached >> 32, wanted))] = i + 1  # where the next particle's copies start
    ancestor = u32(0)
    for i in range(wanted):
        ancestor = max(ancestor, index[i])
        index[i] = ancestor


@internal
def _invert(weight: Floats, count: int, points: Floats, index: Indices, wanted: int) -> None:
    """The particles in whose share of the total weight the ascending points, from 0 to 1, fall."""
    mass = total(weight, count)
    ancestor, reached = 0, f64(weight[0])
    for i in range(wanted):
        while reached < points[i] * mass and ancestor < count - 1:
            ancestor += 1
            reached += weight[ancestor]
        index[i] = ancestor


@compiled
def stratified(weight: Floats, count: int, index: Indices, wanted: int, key: int, spare: Floats) -> None:
    for i in range(wanted):
        spare[i] = (f32(i) + uniform(key, i)) / f32(wanted)
    _invert(weight, count, spare, index, wanted)


@compiled
def multinomial(weight: Floats, count: int, index: Indices, wanted: int, key: int, spare: Floats) -> None:
    reached = 0.0
    for i in range(wanted + 1):  # sums of exponential draws, scaled, are sorted uniform draws
        reached -= math.log(uniform(key, i))
        spare[i] = reached
    for i in range(wanted):
        spare[i] /= f32(reached)
    _invert(weight, count, spare, index, wanted)


@compiled
def residual(weight: Floats, count: int, index: Indices, wanted: int, key: int, spare: Floats) -> None:
    """Leaves the remainders in `weight`."""
    placed = 0
    for i in range(count):
        share = weight[i] * f32(wanted)
        copies = min(int(share), wanted - placed)
        weight[i] = share - f32(copies)
        for _ in range(copies):
            index[placed] = i
            placed += 1
    multinomial(weight, count, index[placed:], wanted - placed, key, spare)


@internal
def resample(model: Model, work: Work, track: Track, cloud: Floats, wanted: int) -> None:
    """Replace the cloud by `wanted` equally weighted draws, leaving their ancestors in `work.picks`."""
    weight, spare, count, key = work.rows[WEIGHT], work.rows[SPARE], track.count, next_key(track)
    if model.resampler == SYSTEMATIC:
        systematic(weight, count, work.picks, wanted, key)
    elif model.resampler == STRATIFIED:
        stratified(weight, count, work.picks, wanted, key, spare)
    elif model.resampler == RESIDUAL:
        residual(weight, count, work.picks, wanted, key, spare)
    elif model.resampler == MULTINOMIAL:
        multinomial(weight, count, work.picks, wanted, key, spare)
    follow_ancestors(model, work, cloud, wanted)
    fill(cloud[LOG_WEIGHT], wanted, f32(0))
    track.count = wanted


@internal
def follow_ancestors(model: Model, work: Work, cloud: Floats, wanted: int) -> None:
    for row in range(ROWS):
        if is_state(model, row):
            reorder(work, cloud[row], wanted)


@internal
def reorder(work: Work, row: Floats, wanted: int) -> None:
    gather(row, work.picks, work.clouds[COPY, 0], wanted)
    copy(work.clouds[COPY, 0], row, wanted)
