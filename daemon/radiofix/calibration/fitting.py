"""One fit, from snapshots to a calibration that has proved itself on readings it has not seen."""

import threading
from dataclasses import dataclass, replace
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from radiofix.calibration.likelihood import Posterior, integrate
from radiofix.calibration.model import Model, Problem
from radiofix.calibration.snapshots import Records
from radiofix.calibration.solver import Prior, State, climb, guess_powers, locate
from radiofix.calibration.whereabouts import anywhere
from radiofix.config import Config
from radiofix.site.fit import Calibration, in_force, pose_of, still_valid
from radiofix.site.layout import Floats

MIN_BLOCKS = 4
MIN_SITE_PLACES = 10
_KNOWN_WORTH = 3.0  # places of unknown position, toward that number
MIN_PLACES = 3.0  # for a sensor to be fitted
_FOLDS = 5
_CONFIDENCE = 1.3  # standard errors by which a fit must win: nine to one
_WORTHWHILE = 0.02  # log-likelihood for each place
_GAIN_DRIFT = 0.7  # dB by which a gain wanders after it is fitted, with temperature and furniture
_HEADING_DRIFT = 0.7  # degrees
_EXPONENT_DRIFT = 0.1

Verdict = Literal["fitted", "noise_only", "no_better", "too_little"]


@dataclass(frozen=True)
class Trial:
    """A model, and what it makes of the evidence."""

    state: State
    posterior: Posterior


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict
    calibration: Calibration
    """The new one, or the one that was in force if it stands."""
    problem: Problem
    chosen: Trial
    best: Trial
    """With everything free, adopted or not: faults show most clearly in this one."""
    prior: Prior
    """Of `best`."""

    @property
    def adopted(self) -> bool:
        return self.verdict in ("fitted", "noise_only")


def fit(
    config: Config,
    snapshots: Records,
    walkable: NDArray[np.bool_] | None,
    base: Calibration | None = None,
    current: Calibration | None = None,
    cancel: threading.Event | None = None,
) -> Outcome:
    """Shrink toward `base`, and replace `current` only by something better. There must be a snapshot.

    `base` must not rest on these snapshots, or they would count twice; `current` may.
    """
    current, base = still_valid(config, current or base), in_force(config, base)
    problem = Problem(config, base, snapshots, cancel)
    whole, noise_only, powers_only = _priors(problem, base)

    start = State(problem.model_of(in_force(config, current)), anywhere(problem, walkable))
    standing = settle(problem, powers_only, locate(problem, guess_powers(problem, start)), 4)
    # Were the noise not fitted by itself too, false gains could ride in on a true noise level.
    plain = settle(problem, noise_only, standing.state, 6)
    best = settle(problem, whole, locate(problem, climb(problem, whole, plain.state, 6)), 10)
    if not enough(snapshots):
        return Outcome("too_little", current, problem, standing, best, whole)

    unseen_best, unseen_plain = _held_out(problem, whole, best), _held_out(problem, noise_only, plain)
    seen = standing.posterior.evidence
    if wins(problem, unseen_best - unseen_plain) and wins(problem, unseen_best - seen, confidence=0):
        calibration = _calibration(problem, current, whole, best.state)
        return Outcome("fitted", calibration, problem, best, best, whole)
    if wins(problem, unseen_plain - seen):
        calibration = _calibration(problem, current, noise_only, plain.state)
        return Outcome("noise_only", calibration, problem, plain, best, whole)
    return Outcome("no_better", current, problem, standing, best, whole)


def enough(snapshots: Records) -> bool:
    """Whether a fit could be tested at all."""
    worth = np.where(np.isfinite(snapshots["known"][:, 0]), _KNOWN_WORTH, 1)
    return len(np.unique(snapshots["block"])) >= MIN_BLOCKS and worth @ snapshots["weight"] >= MIN_SITE_PLACES


def _priors(problem: Problem, base: Calibration) -> tuple[Prior, Prior, Prior]:
    """With everything free; with only the noise free; and with nothing free but the targets' powers."""
    sensors, fits = problem.config.sensors.values(), base.sensors.values()
    heard = np.array([problem.rssi_places, problem.bearing_places] * 2) >= MIN_PLACES
    unset = [[v is None for v in (s.gain, s.heading_offset, s.rssi_noise, s.bearing_spread)] for s in sensors]
    free = heard & np.array(unset).T
    # A radio map holds what its own exponent left unexplained, so the two stay together.
    exponent = problem.config.site.exponent is None and heard[0].any() and not problem.maps.exist
    powers = np.isnan(problem.set_power) & problem.has_rssi
    prior = Prior(
        problem.model_of(base),
        np.maximum([fit.gain_sd for fit in fits], _GAIN_DRIFT),
        np.hypot([fit.heading_sd for fit in fits], _HEADING_DRIFT),
        float(np.hypot(base.exponent_sd, _EXPONENT_DRIFT)),
        np.concatenate([free.ravel(), [exponent], powers]),
    )
    noise = free & np.array([False, False, True, True])[:, None]
    return (
        prior,
        replace(prior, free=np.concatenate([noise.ravel(), [False], powers])),
        replace(prior, free=np.concatenate([np.zeros(free.size + 1, bool), powers])),
    )


def settle(problem: Problem, prior: Prior, state: State, steps: int) -> Trial:
    state = climb(problem, prior, state, steps)
    return Trial(state, integrate(problem, state.model, state.where))


def _held_out(problem: Problem, prior: Prior, trial: Trial) -> Floats:
    """The evidence of each snapshot under the model that is fitted without its block."""
    fold = problem.snapshots["block"] % _FOLDS
    evidence = np.zeros(len(fold))
    for unseen in (fold == number for number in np.unique(fold)):
        state = climb(problem, prior, trial.state, 3, problem.weight * ~unseen)
        model = _with_powers_refitted(problem, state.model, trial, unseen)
        evidence[unseen] = integrate(problem, model, state.where, np.flatnonzero(unseen)).evidence[unseen]
    return evidence


def _with_powers_refitted(problem: Problem, model: Model, trial: Trial, unseen: NDArray[np.bool_]) -> Model:
    """A target that only the held-out blocks saw still needs a power, and one that suits this model."""
    strangers = (np.bincount(problem.target, ~unseen) == 0) & np.isnan(problem.set_power)
    rows = np.flatnonzero(strangers[problem.target])
    if not problem.has_rssi or not len(rows):
        return model
    found = integrate(problem.with_loose_powers(), model, trial.state.where, rows).power
    power = np.bincount(problem.target, found) / np.bincount(problem.target)
    return replace(model, power=np.where(strangers, power, model.power))


def wins(problem: Problem, margin: Floats, confidence: float = _CONFIDENCE) -> bool:
    """Whether a margin of evidence is above zero by so many standard errors, taken over the blocks."""
    block = np.unique(problem.snapshots["block"], return_inverse=True)[1]
    sums, places = np.bincount(block, problem.weight * margin), np.bincount(block, problem.weight)
    mean = sums.sum() / places.sum()
    error = np.sqrt(((sums - mean * places) ** 2).sum() * len(sums) / (len(sums) - 1)) / places.sum()
    student = 1 + (confidence**2 + 1) / (4 * (len(sums) - 1))  # few blocks leave `error` itself in doubt
    return bool(mean > max(confidence * student * error, _WORTHWHILE))


def _calibration(problem: Problem, current: Calibration, prior: Prior, state: State) -> Calibration:
    """`current`, with every value that was free replaced."""
    assert state.variance is not None
    model, sd = state.model, state.model.with_vector(np.sqrt(state.variance))
    free = model.with_vector(prior.free.astype(float))
    noise, spread = problem.noise_of(model)
    sensors = {}
    for index, (name, fit) in enumerate(current.sensors.items()):
        values: dict[str, float] = {}
        if free.gain[index]:
            values |= {"gain": model.gain[index], "gain_sd": np.hypot(sd.gain[index], _GAIN_DRIFT)}
        if free.offset[index]:
            values |= {"heading_offset": model.offset[index], "heading_sd": sd.offset[index]}
        if free.log_rssi_scale[index]:
            values["rssi_noise"] = noise[index]
        if free.log_bearing_scale[index]:
            values["bearing_spread"] = spread[index]
        rounded = {key: round(float(value), 2) for key, value in values.items()}
        sensors[name] = msgspec.structs.replace(fit, pose=pose_of(problem.layout, index), **rounded)
    exponent_sd = round(sd.exponent, 3) if free.exponent else current.exponent_sd
    # The gains go with the exponent that they were fitted under, also if the user set it.
    return msgspec.structs.replace(
        current, sensors=sensors, exponent=round(model.exponent, 3), exponent_sd=exponent_sd
    )
