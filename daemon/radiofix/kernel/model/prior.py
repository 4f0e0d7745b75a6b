"""The prior over positions: where a target is expected before its readings are weighed.

People put sensors and zones where their targets go, so the prior is flat within the outline of those,
and falls off beyond it as the fourth power of the distance. The bounds only cut it off.
They also put sensors where targets stay longest, so it is somewhat higher around those that hear it best.
"""

import math

from radiofix.kernel.arithmetic.functions import LN2, clamp, exp, quick_log2
from radiofix.kernel.arithmetic.rows import Floats, fill
from radiofix.kernel.arithmetic.weights import normalise, second_moment
from radiofix.kernel.compilation.decorators import f32, f64, inlined, internal
from radiofix.kernel.records import (
    FIT,
    GAP,
    LOG_WEIGHT,
    POSTERIOR,
    RANGE,
    RSS,
    SLABS,
    SLOPE,
    SPARE,
    Model,
    Records,
    Track,
    Work,
    World,
    X,
    Y,
)

_DIAGONAL = math.sqrt(0.5)
_OUTWARD = 4.0  # times the fall-off: bearings, ranges and carried sensors also serve to look outwards
_LEAST_ROUTE = 0.1  # spacings
_LENIENT = 1.5  # spacings: the fall-off, were the prior wrong
_COVARIANCE_MEMORY = 4  # searches
_FAINT = 0.1  # readings; a link with fewer does not say that its sensor hears the target


@internal
def place_prior_and_proposal(
    world: World, track: Track, links: Records, evidence: Records, factors: int
) -> None:
    """Set the track's area and its proposal from the sensors that hear it."""
    model, low, high = world.model, track.area_low, track.area_high
    for slab in range(SLABS):
        low[slab], high[slab] = f32(1e30), f32(-1e30)
    mass = x = y = squares = 0.0
    carried, shortest = False, 1e30
    for place in range(factors):
        factor = evidence[place]
        if factor.kind != track.lead:
            continue
        share = (
            factor.weight * (factor.detected + 1e-3) * (10 ** (factor.a / 10) if factor.kind == RSS else 1.0)
        )
        mass, x, y = mass + share, x + share * factor.x, y + share * factor.y
        squares += share * (f64(factor.x) ** 2 + f64(factor.y) ** 2)
        carried, shortest = carried or links[factor.link].placed != 0, min(shortest, factor.a)
        if factor.weight * factor.detected > _FAINT:
            along = _projections(factor.x, factor.y)
            for slab in range(SLABS):
                low[slab], high[slab] = min(low[slab], along[slab]), max(high[slab], along[slab])
    if mass > 0:
        x, y = x / mass, y / mass
        track.search_x = min(max(x, -model.half_width), model.half_width)
        track.search_y = min(max(y, -model.half_depth), model.half_depth)
        squares = squares / mass - x * x - y * y
    heard, scale = low[0] <= high[0], f64(model.spacing)
    if carried and heard:  # the way that the sensor has come is the site
        scale = max(high[0] - low[0], high[1] - low[1], _LEAST_ROUTE * scale)
    if track.lead == RANGE and heard:
        scale = max(scale, shortest)
    track.search_scale = math.sqrt(max(squares, scale**2))
    track.prior_falloff = (
        model.prior_falloff * scale * (1.0 if track.lead == RSS and not carried else _OUTWARD)
    )
    # Far from those that hear it, others would hear it better. Bearings and ranges carry much further.
    reach = model.detection_range * model.spacing if track.lead == RSS and heard else f32(1e31)
    for slab in range(0 if carried and heard else SLABS):
        low[slab] = clamp(low[slab] - reach, model.area_low[slab], model.area_high[slab])
        high[slab] = clamp(high[slab] + reach, model.area_low[slab], model.area_high[slab])
    track.carried = carried


@inlined
def _projections(x: float, y: float) -> tuple[float, float, float, float]:
    return x, y, f32(_DIAGONAL) * (x + y), f32(_DIAGONAL) * (x - y)


@internal
def log_prior(model: Model, track: Track, x: Floats, y: Floats, count: int, fit: Floats) -> None:
    _log_area_prior(track.area_low, track.area_high, f64(track.prior_falloff), x, y, count, fit)
    if track.lead == RSS and not track.carried:
        _add_centroid_prior(model, track, x, y, count, fit)


@internal
def _add_centroid_prior(model: Model, track: Track, x: Floats, y: Floats, count: int, fit: Floats) -> None:
    at_x, at_y, narrow, odds = track.search_x, track.search_y, f32(4 / model.spacing**2), model.centroid_prior
    for i in range(count if odds > 0 else 0):
        far = f32(1) + narrow * ((x[i] - at_x) * (x[i] - at_x) + (y[i] - at_y) * (y[i] - at_y))
        fit[i] += f32(LN2) * quick_log2(f32(1) + odds / (far * far))


@internal
def _log_area_prior(
    low: Floats, high: Floats, scale: float, x: Floats, y: Floats, count: int, fit: Floats
) -> None:
    narrow = f32(1 / scale**2)
    low_0, low_1, low_2, low_3 = low[0], low[1], low[2], low[3]
    high_0, high_1, high_2, high_3 = high[0], high[1], high[2], high[3]
    for i in range(count):
        a, b, c, d = _projections(x[i], y[i])
        beyond = max(f32(0), low_0 - a, a - high_0)
        beyond = max(beyond, low_1 - b, b - high_1)
        beyond = max(beyond, low_2 - c, c - high_2)
        beyond = max(beyond, low_3 - d, d - high_3)
        fit[i] = f32(-2 * LN2) * quick_log2(f32(1) + narrow * beyond * beyond)


@internal
def update_prior_covariance(model: Model, work: Work, track: Track, proposals: Floats, count: int) -> None:
    """Keep the second moment of the places that only the prior speaks against, from weighted proposals.

    By signal strength, a target at the edge of the sensors sounds much like a louder one beyond it.
    """
    x, y, rows = proposals[X], proposals[Y], work.rows
    strict, lenient, log_weight, weight = rows[GAP], rows[SPARE], rows[SLOPE], rows[FIT]
    _log_area_prior(
        model.area_low, model.area_high, f64(model.prior_falloff * model.spacing), x, y, count, strict
    )
    _log_area_prior(model.area_low, model.area_high, _LENIENT * model.spacing, x, y, count, lenient)
    fill(log_weight, count, f32(0))
    _add_centroid_prior(model, track, x, y, count, log_weight)  # it would follow a sensor that is too loud
    for i in range(count):
        log_weight[i] = (
            proposals[LOG_WEIGHT, i] + proposals[POSTERIOR, i] + lenient[i] - strict[i] - log_weight[i]
        )
    normalise(log_weight, weight, count)
    for i in range(count):
        strict[i] = weight[i] * (f32(1) - exp(strict[i] - lenient[i]))
    moment = second_moment(strict, x, y, count, track.x, track.y)
    track.prior_searches = min(track.prior_searches + 1, _COVARIANCE_MEMORY)
    for part in range(3):
        track.prior_covariance[part] += (moment[part] - track.prior_covariance[part]) / track.prior_searches
