"""One fit: from snapshots to the models that explain them best, with and without the sensors' own offsets."""

import threading
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radiofix.calibration.evidence.snapshots import Records
from radiofix.calibration.fit.adoption import enough, held_out, moves_targets, places_worse, wins
from radiofix.calibration.fit.prior import anywhere
from radiofix.calibration.fit.problem import Problem
from radiofix.calibration.fit.solver import Prior, State, Trial, climb, guess_powers, locate, settle
from radiofix.calibration.fit.values import GAIN_DRIFT, with_floor_loss, with_values
from radiofix.config import Config
from radiofix.site.fit import Calibration, in_force, still_valid

MIN_PLACES = 3.0  # for a sensor to be fitted
_MAX_UNKNOWN = 500  # snapshots of unknown position in one fit
_HEADING_DRIFT = 0.7  # degrees by which a heading wanders after it is fitted
_EXPONENT_DRIFT = 0.1

Verdict = Literal["fitted", "path_loss", "floor_loss", "no_better", "too_little"]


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
        return self.verdict not in ("no_better", "too_little")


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
    problem = Problem(config, base, _thinned(snapshots), cancel)
    whole, shared, powers = _priors(problem, base)

    start = State(problem.model_of(in_force(config, current)), anywhere(problem, walkable))
    standing = settle(problem, powers, locate(problem, guess_powers(problem, start)), 3)
    # The rival to beat. Were path loss and noise not fitted for it too, false gains could ride in on them.
    plain = settle(problem, shared, locate(problem, climb(problem, shared, standing.state, 4)), 4)
    best = settle(
        problem, whole, locate(problem, climb(problem, whole, replace(plain.state, variance=None), 5)), 7
    )
    if not enough(problem.snapshots):
        return Outcome("too_little", current, problem, standing, best, whole)

    unseen_best, unseen_plain = held_out(problem, whole, best), held_out(problem, shared, plain)
    if wins(problem, unseen_best - unseen_plain) and (
        not places_worse(problem, best, plain)
        if problem.surveyed
        else any(moves_targets(problem, best, other) for other in (whole.mean, standing.state.model))
    ):
        return Outcome("fitted", with_values(problem, current, whole, best.state), problem, best, best, whole)
    if wins(problem, unseen_plain - standing.posterior.evidence):
        if problem.surveyed and not places_worse(problem, plain, standing):
            calibration = with_values(problem, current, shared, plain.state)
            return Outcome("path_loss", calibration, problem, plain, best, whole)
        if floored := with_floor_loss(problem, current, shared, plain.state):
            return Outcome("floor_loss", floored, problem, plain, best, whole)
    return Outcome("no_better", current, problem, standing, best, whole)


def _thinned(snapshots: Records) -> Records:
    """Successive snapshots of a leg say much the same, so every so many stand for the others."""
    unknown = np.flatnonzero(np.isnan(snapshots["known"][:, 0]))
    if len(unknown) <= _MAX_UNKNOWN:
        return snapshots
    kept = snapshots[unknown[np.linspace(0, len(unknown) - 1, _MAX_UNKNOWN).astype(int)]]
    kept["weight"] = np.minimum(kept["weight"] * len(unknown) / _MAX_UNKNOWN, 1)
    kept = np.concatenate([np.delete(snapshots, unknown), kept])
    kept["target"] = np.unique(kept["target"], return_inverse=True)[1]
    return kept


def _priors(problem: Problem, base: Calibration) -> tuple[Prior, Prior, Prior]:
    """With everything free; with all but gains and heading offsets; and with only the targets' powers."""
    sensors, fits = problem.config.sensors.values(), base.sensors.values()
    heard = np.array([problem.rssi_places, problem.bearing_places] * 2) >= MIN_PLACES
    unset = [[v is None for v in (s.gain, s.heading_offset, s.rssi_noise, s.bearing_spread)] for s in sensors]
    free = heard & np.array(unset).T
    # A radio map holds what its own path loss left unexplained, so the two stay together.
    taught = any(fit.rooms for fit in fits)
    free[[0, 2]] &= not taught  # this model knows nothing of the rooms, and would take them for gains
    path_loss = bool(heard[0].any()) and not problem.maps.exist and not taught
    exponent = path_loss and problem.config.site.exponent is None
    floor_loss = path_loss and base.floor_loss_sd > 0 and len(problem.layout.elevations) > 1
    powers = np.isnan(problem.set_power) & problem.has_rssi
    prior = Prior(
        problem.model_of(base),
        np.maximum([fit.gain_sd for fit in fits], GAIN_DRIFT),
        np.hypot([fit.heading_sd for fit in fits], _HEADING_DRIFT),
        float(np.hypot(base.exponent_sd, _EXPONENT_DRIFT)),
        base.floor_loss_sd,
        np.concatenate([free.ravel(), [exponent, floor_loss], powers]),
    )
    noise = free & np.array([False, False, True, True])[:, None]
    return (
        prior,
        replace(prior, free=np.concatenate([noise.ravel(), [exponent, floor_loss], powers])),
        replace(prior, free=np.concatenate([np.zeros(free.size + 2, bool), powers])),
    )
