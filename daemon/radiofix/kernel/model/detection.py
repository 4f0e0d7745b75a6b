"""The detection model: each sensor's sensitivity, and whether it is listening.

Both are learned from its readings, of tracked transmitters and others alike.
"""

from radiofix.kernel.arithmetic.functions import clamp
from radiofix.kernel.compilation.decorators import f32, inlined, internal
from radiofix.kernel.records import Model, Sample, Sensor

UNHEARD = 100.0  # dBm: `weakest` before the first reading
_RISE = 0.002  # dB for each reading above `weakest`, which so settles on about the lowest of a thousand
_PILE = 0.25  # share of a sensor's readings that lie at its floor, if it has one
_TALLY = 1000.0
_PARTING = 1.0  # seconds in which readings count as simultaneous
_LONGEST_QUIET = 3600.0  # seconds without any reading, after which a sensor is taken to be off


@internal
def note_hearing(model: Model, sensor: Sensor, sample: Sample) -> None:
    rssi = sample.rssi
    if sensor.weakest == UNHEARD or sensor.heard == 0:
        sensor.last_level = rssi
    fade = clamp(f32((sample.time - sensor.heard) / _PARTING), f32(0), f32(1))
    sensor.last_level += (f32(0.5) if rssi > sensor.last_level else f32(0.5) * fade) * (
        rssi - sensor.last_level
    )
    sensor.heard = max(sensor.heard, sample.time)
    sensor.weakest = _lower(sensor.weakest, rssi, f32(_RISE))
    sensor.tallied = min(sensor.tallied + f32(1), f32(_TALLY))
    sensor.floored += (f32(rssi < sensor.weakest + 2 * model.floor_band) - sensor.floored) / sensor.tallied
    model.weakest = _lower(model.weakest, rssi, f32(_RISE / 4))
    model.loudest = max(model.loudest - f32(_RISE / 4), rssi)


@inlined
def note_gap(sensor: Sensor, gap: float) -> None:
    """Follow a low quantile of the gaps between its reports of one target."""
    if gap > 0:
        sensor.cadence = min(gap, f32(1.1) * sensor.cadence) if sensor.cadence > 0 else gap


@inlined
def _lower(weakest: float, rssi: float, rise: float) -> float:
    """Only part of the way down, so that one wild value does not set it."""
    if weakest == UNHEARD:
        return rssi
    return weakest + (max(f32(0.5) * (rssi - weakest), f32(-5)) if rssi < weakest else rise)


@inlined
def sensitivity(model: Model, sensor: Sensor) -> float:
    """The level below which it hears nothing, or only its own noise.

    A sensor that has had no weak signal yet is taken to be little deafer than the others.
    """
    return min(sensor.weakest, model.weakest + model.sensitivity_spread)


@inlined
def is_listening(model: Model, sensor: Sensor, now: float, due: float) -> bool:
    """Targets fade out of a live sensor's range. One whose last signal was clear has been cut off."""
    if sensor.heard == 0:
        return False
    quiet = now - sensor.heard
    faded = sensor.last_level < sensitivity(model, sensor) + model.clear_margin
    return quiet < 2 * due or (faded and quiet < max(_LONGEST_QUIET, 10 * due))


@inlined
def above_noise(model: Model, sensor: Sensor, rssi: float) -> float:
    """0 for a mean at the sensor's noise floor, which is only an upper limit; 1 for one well above it."""
    if model.loudest - model.weakest < 2 * model.clear_margin or sensor.floored < _PILE:
        return f32(1)  # so far, the weakest signal may be far above any floor
    return clamp(
        (rssi - sensitivity(model, sensor)) / (model.floor_band + f32(1e-6)) - f32(1), f32(0), f32(1)
    )
