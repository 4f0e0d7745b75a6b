"""The tests that a fit has to pass.

Predicting readings better is not enough: walls and bodies can be mistaken for gains, and such a fit
predicts well and places badly. So it is also judged by where it puts the targets.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from radiofix.calibration.evidence.snapshots import Records
from radiofix.calibration.fit.likelihood import Posterior, integrate
from radiofix.calibration.fit.problem import Model, Problem
from radiofix.calibration.fit.solver import Prior, State, Trial, climb, locate
from radiofix.site.layout import Floats

MIN_BLOCKS = 4
MIN_SITE_PLACES = 10
_BLIND_BLOCKS = 10  # for offsets without truth: along one path, they can be traded for its position
_KNOWN_WORTH = 3.0  # places of unknown position, toward that number
_FOLDS = 5
_CONFIDENCE = 1.3  # standard errors by which a fit must win: nine to one
_WORTHWHILE = 0.02  # for each place
_MATERIAL = 2 / 3  # of a position's steady error. Undoing a smaller shift would gain a sixth at most


def enough(snapshots: Records) -> bool:
    """Whether a fit could be tested at all."""
    worth = np.where(np.isfinite(snapshots["known"][:, 0]), _KNOWN_WORTH, 1)
    return len(np.unique(snapshots["block"])) >= MIN_BLOCKS and worth @ snapshots["weight"] >= MIN_SITE_PLACES


def held_out(problem: Problem, prior: Prior, trial: Trial) -> Floats:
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
    """Whether a margin is above zero by so many standard errors, taken over the blocks."""
    block = np.unique(problem.snapshots["block"], return_inverse=True)[1]
    sums, places = np.bincount(block, problem.weight * margin), np.bincount(block, problem.weight)
    mean = sums.sum() / places.sum()
    error = np.sqrt(((sums - mean * places) ** 2).sum() * len(sums) / (len(sums) - 1)) / places.sum()
    student = 1 + (confidence**2 + 1) / (4 * (len(sums) - 1))  # few blocks leave `error` itself in doubt
    return bool(mean > max(confidence * student * error, _WORTHWHILE))


def moves_targets(problem: Problem, trial: Trial, other: Model) -> bool:
    """Whether the fit's offsets, against those of `other`, move targets far enough to be believed.

    Without truth, a fit errs by some share of the error that is left in its positions. A larger shift
    than that cannot be the fit's own error, and a smaller one is not worth the risk.
    """
    if len(np.unique(problem.snapshots["block"])) < _BLIND_BLOCKS:
        return False
    model, fitted, weight = trial.state.model, trial.posterior, problem.weight * ~problem.known
    gain = other.gain + np.average(model.gain - other.gain, weights=problem.rssi_places + 1e-9)
    without = _sought(problem, replace(trial.state, model=replace(model, gain=gain, offset=other.offset)))
    shift = np.linalg.norm(fitted.position - without.position, axis=1)
    doubt = np.linalg.norm(fitted.position - fitted.draw, axis=1)
    return bool(weight @ shift > _MATERIAL * weight @ doubt * problem.steady_share(model) ** 0.5)


def places_worse(problem: Problem, trial: Trial, rival: Trial) -> bool:
    """Whether known points, sought as if they were not, are clearly missed by more than by the rival."""
    blind, truth = problem.without_truth(), np.nan_to_num(problem.snapshots["known"])
    own, others = (
        np.linalg.norm(_sought(blind, each.state).position - truth, axis=1) * problem.known
        for each in (trial, rival)
    )
    return wins(problem, (own - others) / (own + others + 1e-9))


def _sought(problem: Problem, state: State) -> Posterior:
    return integrate(problem, state.model, locate(problem, state).where)
