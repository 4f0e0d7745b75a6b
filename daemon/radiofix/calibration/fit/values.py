"""From a fitted model to the values that the tracker is given."""

import math

import numpy as np
from msgspec.structs import replace

from radiofix.calibration.fit.problem import Model, Problem
from radiofix.calibration.fit.solver import Prior, State
from radiofix.site import radio
from radiofix.site.fit import Calibration, SensorFit, pose_of

GAIN_DRIFT = 1.0  # dB by which a gain wanders after it is fitted, with temperature and furniture
# Without known points, path loss can be traded for positions, and stays this uncertain with any data.
_BLIND_EXPONENT_SD = 0.7
_BLIND_FLOOR_LOSS_SD = 3.0


def with_values(problem: Problem, current: Calibration, prior: Prior, state: State) -> Calibration:
    """`current`, with every value that was free replaced."""
    model, sd, free = _unpacked(prior, state)
    shadowing, noise, spread = problem.noise_of(model)
    sensors = {}
    for index, (name, fit) in enumerate(current.sensors.items()):
        values: dict[str, float] = {}
        if free.gain[index]:
            values |= {"gain": model.gain[index], "gain_sd": math.hypot(sd.gain[index], GAIN_DRIFT)}
        if free.offset[index]:
            values |= {"heading_offset": model.offset[index], "heading_sd": sd.offset[index]}
        # Without truth, positions soak up the noise of signal strengths, and add to that of bearings.
        if free.log_rssi_scale[index] and (problem.surveyed or shadowing[index] > radio.shadowing(fit)):
            values |= {"rssi_noise": noise[index], "shadowing": shadowing[index]}
        if free.log_bearing_scale[index]:
            widest = math.inf if problem.surveyed else SensorFit().bearing_spread
            values["bearing_spread"] = min(spread[index], widest)
        if problem.rssi_places[index] and not fit.rooms:
            values["sensitivity"] = problem.sensitivity[index]
        rounded = {key: round(float(value), 2) for key, value in values.items()}
        sensors[name] = replace(fit, pose=pose_of(problem.layout, index), **rounded)
    # The gains go with the exponent that they were fitted under, also if the user set it.
    fitted = replace(current, sensors=sensors, exponent=round(model.exponent, 2))
    if free.exponent:
        bias = 0.0 if problem.surveyed else _BLIND_EXPONENT_SD
        exponent, doubt = _hedged(model.exponent, sd.exponent, bias, prior.mean.exponent, prior.exponent_sd)
        fitted = replace(fitted, exponent=exponent, exponent_sd=doubt)
    return _floored(problem, fitted, prior, state)


def with_floor_loss(problem: Problem, current: Calibration, prior: Prior, state: State) -> Calibration | None:
    """`current` with the fitted floor loss alone, if that is clearly another."""
    fitted = _floored(problem, current, prior, state)
    return fitted if abs(fitted.floor_loss - current.floor_loss) > fitted.floor_loss_sd else None


def _floored(problem: Problem, calibration: Calibration, prior: Prior, state: State) -> Calibration:
    model, sd, free = _unpacked(prior, state)
    if not free.floor_loss:
        return calibration
    bias = 0.0 if problem.surveyed else _BLIND_FLOOR_LOSS_SD
    loss, doubt = _hedged(model.floor_loss, sd.floor_loss, bias, prior.mean.floor_loss, prior.floor_loss_sd)
    return replace(calibration, floor_loss=loss, floor_loss_sd=doubt)


def _unpacked(prior: Prior, state: State) -> tuple[Model, Model, Model]:
    """The values, their standard deviations, and which were free."""
    assert state.variance is not None
    model = state.model
    return model, model.with_vector(np.sqrt(state.variance)), model.with_vector(prior.free.astype(float))


def _hedged(value: float, sd: float, bias: float, mean: float, prior_sd: float) -> tuple[float, float]:
    """A value and its standard deviation, drawn back toward the prior by as much as it may be biased."""
    trust = prior_sd**2 / (prior_sd**2 + bias**2)
    return round(mean + trust * (value - mean), 2), round(max(math.sqrt(sd**2 + trust * bias**2), 0.01), 2)
