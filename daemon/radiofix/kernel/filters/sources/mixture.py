"""The likelihood. Each bearing is of one source, which is not known, or is clutter."""

import math

from radiofix.kernel.arithmetic.functions import LN2, exp, log2
from radiofix.kernel.compilation.decorators import f32, f64, internal
from radiofix.kernel.filters.sources.states import (
    BINS,
    CLUTTER,
    SHARE_SD,
    STRETCH,
    STRETCH_SD,
    TAIL,
    TAIL_SD,
    Case,
    Hearer,
    States,
)


@internal
def _azimuth(hearer: Hearer, x: float, y: float) -> float:
    """What a sensor without any error reports."""
    azimuth = hearer.sense * (math.atan2(y - hearer.y, x - hearer.x) - hearer.heading)
    return math.asin(math.sin(azimuth)) if hearer.linear else azimuth


@internal
def direction(case: Case, states: States, i: int, source: int, number: int) -> float:
    """The azimuth about which one sensor's bearings of a source scatter."""
    hearer, place = case.hearers[number], states.places[i, source]
    return f64(_azimuth(hearer, place[0], place[1]) + hearer.steady * states.offsets[i, source, number])


@internal
def turn(hearer: Hearer, from_x: float, from_y: float, x: float, y: float) -> float:
    """The change of a steady error that hides a change of place from a sensor."""
    angle = _azimuth(hearer, from_x, from_y) - _azimuth(hearer, x, y)
    return f64((angle + math.pi) % (2 * math.pi) - math.pi) / f64(hearer.steady)


@internal
def hearer_fit(case: Case, states: States, i: int, number: int) -> float:
    """The log-likelihood of one sensor's bearings, for one particle."""
    hearer, heard, mixture, peak = case.hearers[number], case.heard[number], case.spare[0], case.spare[1]
    cos, sin, linear = case.circle[0], case.circle[1], hearer.linear
    tail = case.tail * math.exp(TAIL_SD * states.noise[i, TAIL])
    narrow = f32(1 / (tail * (hearer.fast * math.exp(STRETCH_SD * states.noise[i, STRETCH])) ** 2))
    power = f32(-0.5 * LN2 * (tail + 1))
    total = math.exp(CLUTTER + SHARE_SD * states.clutter[i, number])
    for j in range(BINS):
        mixture[j] = total / (hearer.arc * BINS)
    for source in range(states.counts[i]):
        azimuth = f32(direction(case, states, i, source, number))
        ahead, aside, mass = f32(math.cos(azimuth)), f32(math.sin(azimuth)), f32(0)
        for j in range(BINS):  # by the chord, as in `model.bearings`
            along, across = abs(cos[j]) - abs(ahead) if linear else cos[j] - ahead, sin[j] - aside
            peak[j] = exp(power * log2(f32(1) + narrow * (along * along + across * across)))
            mass += peak[j]
        weight = math.exp(SHARE_SD * states.shares[i, source, number])
        total, scale = total + weight, f32(weight / mass)
        for j in range(BINS):
            mixture[j] += scale * peak[j]
    fit, scale = f32(0), f32(1 / total)
    for j in range(BINS):
        fit += heard[j] * log2(scale * mixture[j])
    return LN2 * fit
