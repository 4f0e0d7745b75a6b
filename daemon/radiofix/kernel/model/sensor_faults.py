"""Find a sensor whose readings are off wherever the targets go, and take that offset off them.

Each sensor has a posterior over a few offsets. A target scores them once for each place that it visits,
since one spot's shadowing says nothing of the sensor. A score is the offset's marginal likelihood, with
the target's position integrated out, so a correction cannot confirm itself by moving the estimate.
"""

import math

from radiofix.kernel.arithmetic.functions import LN2, clamp, exp, log2
from radiofix.kernel.arithmetic.rows import Floats, Indices
from radiofix.kernel.compilation.decorators import compiled, f32, f64, internal
from radiofix.kernel.model.noise import noise_variances, own_variance
from radiofix.kernel.model.signal_strength import LEVEL_CURVATURE, is_known, strength_residuals
from radiofix.kernel.records import (
    FIT,
    GAP,
    NEIGHBOURS,
    OFFSETS,
    RANGE,
    RSS,
    Factor,
    Filters,
    Link,
    Model,
    Records,
    Sensor,
    Track,
    Work,
    World,
)

_NONE = OFFSETS // 2  # the offset of 0; those next to it count as sound too
_LEAST_DECIBELS, _LEAST_RADIANS = 4.0, math.radians(6.0)  # steady errors, however well it is calibrated
_LEAST_METRES = 0.3
_MOVED, _MOVED_DECIBELS = 0.1, 3.0  # another place is so many spacings away, or sounds so different
_PLACES = 60.0  # that the posterior rests on
_MOST = 2.0  # log odds from one place
_BEST_RECORD = -6.0  # log odds; a long good record must not hide a new fault
_RESCORE = 20  # searches after which a target that has not moved scores again, but only against a fault
# Seconds. A crowd would renew the posterior many times a second, so a sensor takes only some scores.
_SPACING, _BURST, _LONGEST_BUSY = 0.2, 2.0, 12.0
_RESIDUAL_TIME = 30.0  # seconds of readings in the residual that people are shown


@internal
def score_offsets(
    world: World, work: Work, track: Track, links: Records, proposals: Floats, count: int, factors: int
) -> None:
    """Leave each link's scores of the offsets. The weights of `proposals` are in the row FIT."""
    model = world.model
    if model.fault == 0 or not _has_majority(track, work.factors, factors):
        return
    moved = _has_moved(world, track, links)
    track.unscored = 0 if moved else (track.unscored + 1) % _RESCORE
    if track.unscored:
        return
    for place in range(factors):
        factor = work.factors[place]
        link, sensor = links[factor.link], world.sensors[factor.sensor]
        if (
            link.placed
            or sensor.busy_until > track.time + _BURST
            or (link.kind == RSS and track.lead != RSS)
            or not (moved or sensor.sound_probability[link.kind] < 0.99)
        ):
            continue
        if link.kind == RSS:
            _score_by_proposals(world, work, track, proposals, count, factor, link)
        else:
            _score_by_residual(model, sensor, factor, link)
        none = link.offset_scores[_NONE]
        for offset in range(OFFSETS):
            link.offset_scores[offset] = factor.weight * clamp(
                link.offset_scores[offset] - none, f32(-_MOST * 2), f32(_MOST * moved)
            )
        link.has_scores = True


@internal
def _has_majority(track: Track, evidence: Records, factors: int) -> bool:
    """Fewer sensors can be made to agree with any offset."""
    heard = 0.0
    for place in range(factors):
        heard += evidence[place].detected * (evidence[place].kind == track.lead)
    return heard > (4.5 if track.lead == RSS else 3.5)


@internal
def _has_moved(world: World, track: Track, links: Records) -> bool:
    """Signal strengths must say so themselves: the estimate may be stuck at a sensor that is too loud."""
    change = compared = 0.0
    for place in range(track.links):
        link = links[place]
        if link.kind == RSS and link.share > 0.5 and link.count > 0.5:
            change += (link.mean_a - link.scored_a) ** 2
            compared += 1
    way = math.sqrt((track.mean_x - track.scored_x) ** 2 + (track.mean_y - track.scored_y) ** 2)
    if change <= _MOVED_DECIBELS**2 * compared if track.lead == RSS else way < _MOVED * world.model.spacing:
        return False
    track.scored_x, track.scored_y = track.mean_x, track.mean_y
    for place in range(track.links):
        links[place].scored_a = links[place].mean_a
    return True


@internal
def _step(model: Model, sensor: Sensor, link: Link) -> float:
    """Between two offsets, in dB, radians or metres."""
    if link.kind == RANGE:  # the same for all tracks, whatever scale each has found
        return model.fault * max(model.range_noise * sensor.range_share, _LEAST_METRES)
    usual = math.sqrt(noise_variances(model, sensor, link)[0] + own_variance(sensor, link))
    return model.fault * max(usual, _LEAST_DECIBELS if link.kind == RSS else _LEAST_RADIANS)


@internal
def _score_by_proposals(
    world: World, work: Work, track: Track, proposals: Floats, count: int, factor: Factor, link: Link
) -> None:
    """A loud sensor draws the estimate to itself, and then seems right. The proposals lie everywhere."""
    sensor, weight, gap = world.sensors[link.sensor], work.rows[FIT], work.rows[GAP]
    strength_residuals(world, work, track, proposals, count, factor)
    step, precision = _step(world.model, sensor, link), min(factor.precision, f32(_LEAST_DECIBELS**-2))
    free = f32(0) if is_known(world.model, track) else factor.precision * factor.detected
    curvature = work.rows[LEVEL_CURVATURE]
    tail, exact = world.model.rss_tail, factor.detected
    narrow, strength = precision / tail, f32(0.5 * LN2) * (tail + f32(1))
    for offset in range(OFFSETS):
        shift, mass = f32((offset - _NONE) * step - sensor.correction[RSS]), f32(1e-20)
        for i in range(count):
            held = max(f32(1) - free / (curvature[i] + f32(1e-9)), f32(0.05))  # the level takes up the rest
            rest = gap[i] - shift * held
            before = gap[i] * gap[i] * (exact if gap[i] > 0 else f32(1))
            after = rest * rest * (exact if rest > 0 else f32(1))
            ratio = (held + narrow * before) / (held + narrow * after)
            mass += weight[i] * exp(min(strength * log2(ratio), f32(30)))
        link.offset_scores[offset] = math.log(mass)


@internal
def _score_by_residual(model: Model, sensor: Sensor, factor: Factor, link: Link) -> None:
    """Bearings and ranges place a target by their majority, so the odd one out shows in full."""
    step, tail = _step(model, sensor, link), model.bearing_tail
    for offset in range(OFFSETS):
        miss = link.residual - (offset - _NONE) * step
        miss /= model.nlos_scale if link.kind == RANGE and miss > 0 else 1.0
        link.offset_scores[offset] = -0.5 * (tail + 1) * math.log1p(miss * miss * factor.precision / tail)


@compiled
def update_faults(world: World, filters: Filters, due: Indices, now: float) -> None:
    """Fold this step's residuals and scores into each sensor's health."""
    sensors, tracks, links = world.sensors, filters.tracks, filters.links
    for slot in due:
        track = tracks[slot]
        for place in range(track.links):
            link = links[slot, place]
            sensor = sensors[link.sensor]
            if link.used == now:
                seconds = min(max(f64(track.gap), 0.25), _RESIDUAL_TIME / 5)
                sensor.residual_time[link.kind] = min(
                    sensor.residual_time[link.kind] + seconds, _RESIDUAL_TIME
                )
                miss = link.residual - sensor.residual[link.kind]
                sensor.residual[link.kind] += miss * seconds / sensor.residual_time[link.kind]
            if link.has_scores:
                link.has_scores = False
                sensor.busy_until = min(max(sensor.busy_until, now) + _SPACING, now + _LONGEST_BUSY)
                _update_posterior(world.model, sensors, link)


@internal
def _update_posterior(model: Model, sensors: Records, link: Link) -> None:
    sensor, kind = sensors[link.sensor], link.kind
    step, first = _step(model, sensor, link), kind * OFFSETS
    sound = faulty = shift = 0.0
    for offset in range(OFFSETS):
        odds = sensor.offset_log_likelihood[first + offset] * (1 - 1 / _PLACES) + link.offset_scores[offset]
        sensor.offset_log_likelihood[first + offset] = odds = max(odds, _BEST_RECORD)
        if abs(offset - _NONE) <= 1:
            sound += math.exp(odds)
        else:
            faulty, shift = faulty + math.exp(odds), shift + math.exp(odds) * (offset - _NONE) * step
    sensor.fault_log_odds[kind] = max(math.log(faulty / sound), 0.0)
    # Faults come singly. Where neighbours look as faulty, it is the site that is odd, and calibration's job.
    others = 0.0
    for place in range(NEIGHBOURS):
        other = sensor.neighbours[place]
        if other >= 0 and other != link.sensor:
            others += sensors[other].fault_log_odds[kind]
    odds = math.log(faulty / sound) - model.fault_prior - others
    sensor.sound_probability[kind] = max(1 / (1 + math.exp(min(odds, 30.0))), 1e-3)
    sensor.correction[kind] = shift / faulty if odds > 0 else 0.0
