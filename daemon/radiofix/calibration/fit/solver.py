"""Climb the marginal likelihood of the snapshots, under priors that shrink.

The steps are Newton's, with the outer product of the snapshots' gradients for the curvature (Berndt,
Hall, Hall and Hausman, "Estimation and inference in nonlinear structural models"). Plain EM would
crawl, because a tilt of the gains can be traded for a shift of all positions.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from radiofix.calibration.fit.likelihood import Posterior, integrate
from radiofix.calibration.fit.prior import Whereabouts, widened
from radiofix.calibration.fit.problem import Model, Problem
from radiofix.site.layout import Floats

MAX_GAIN = 20.0
MAX_OFFSET = 60.0
EXPONENTS = (1.0, 6.0)
_FLOOR_LOSSES = (0.0, 40.0)
_RSSI_SCALES = (0.7, 15.0)
_BEARING_SCALES = (0.3, 50.0)
_SCALE_OF_SITE_SD = 0.8  # in logarithms: how much sites differ in noise,
_SCALE_OF_SENSOR_SD = 0.25  # and how much the sensors of one site do
_PRIOR_TAIL = 3.0  # so that one odd sensor neither is held back nor loosens the others
_KNOWN_STEPS = 3  # times as many where no position has to be sought, and a step costs little
_POWER_DAMPING = 1 / 10.0**2
_MAX_STEP = (4.0, 10.0, 0.5, 0.5, 0.4, 3.0, 10.0)  # in the order of Model's fields


@dataclass(frozen=True)
class Prior:
    """What is believed before the evidence. Whatever is not `free` stays where it starts."""

    mean: Model
    gain_sd: Floats
    offset_sd: Floats
    exponent_sd: float
    floor_loss_sd: float
    free: NDArray[np.bool_]  # in the order of `Model.vector`


@dataclass(frozen=True)
class State:
    model: Model
    where: Whereabouts
    variance: Floats | None = None
    """Of each value in `Model.vector`, after the last step."""


@dataclass(frozen=True)
class Trial:
    """A model, and what it makes of the evidence."""

    state: State
    posterior: Posterior


def settle(problem: Problem, prior: Prior, state: State, steps: int) -> Trial:
    state = climb(problem, prior, state, steps)
    return Trial(state, integrate(problem, state.model, state.where))


def locate(problem: Problem, state: State) -> State:
    """Search afresh for each snapshot's floor and box."""
    where, floors = state.where, len(state.where.bounds)
    best, chosen = (
        np.full(len(where.floor), -np.inf),
        replace(where, box=where.box.copy(), floor=where.floor.copy()),
    )
    for shift in (0, -1, 1)[: 1 if floors == 1 else 3]:
        floor = where.floor + shift * ~problem.known
        rows = np.flatnonzero((floor >= 0) & (floor < floors))
        trial = widened(problem, where, floor.clip(0, floors - 1))
        for blur in (2.0, 1.0):  # a coarse lattice could step over a sharp peak
            posterior = integrate(problem, state.model.blurred(blur), trial, rows)
            trial = replace(trial, box=posterior.box)
        better = rows[posterior.evidence[rows] > best[rows]]
        best[better], chosen.box[better], chosen.floor[better] = (
            posterior.evidence[better],
            trial.box[better],
            floor[better],
        )
    return replace(state, where=chosen)


def guess_powers(problem: Problem, state: State) -> State:
    """Start each target's power from the readings, so that no position has to make up for it."""
    if not problem.has_rssi:
        return state
    heard = problem.rssi_count > 0
    loudest = np.where(heard, problem.rssi - state.model.gain[problem.sensor], -np.inf).max(axis=1)
    some = heard.any(axis=1)
    count = np.maximum(np.bincount(problem.target, some), 1)
    power = np.bincount(problem.target, np.where(some, loudest, 0)) / count
    power += 10 * state.model.exponent * np.log10(max(problem.layout.spacing / 2, 1))
    for _ in range(2):
        model = replace(state.model, power=np.where(np.isnan(problem.set_power), power, problem.set_power))
        found = integrate(problem.with_loose_powers(), model.blurred(1.5), state.where).power
        power = np.bincount(problem.target, np.where(some, found, 0)) / count
    return replace(
        state, model=replace(model, power=np.where(np.isnan(problem.set_power), power, problem.set_power))
    )


def climb(problem: Problem, prior: Prior, state: State, steps: int, weight: Floats | None = None) -> State:
    """With a `weight` in place of the snapshots' own, it leaves the occupancy as it is."""
    for _ in range(steps * (_KNOWN_STEPS if problem.known.all() else 1)):
        posterior = integrate(
            problem, state.model, state.where, None if weight is None else np.flatnonzero(weight)
        )
        where = replace(state.where, box=posterior.box)
        if weight is None:
            where = where.occupied_by(problem, posterior.draw)
        model, variance = _step(
            problem, prior, state, posterior, problem.weight if weight is None else weight
        )
        state = State(model, where, variance)
    return state


def _step(
    problem: Problem, prior: Prior, state: State, posterior: Posterior, weight: Floats
) -> tuple[Model, Floats]:
    vector, free = state.model.vector(), np.flatnonzero(prior.free)
    scores = _scores(problem, posterior, prior.free)
    precision = _prior_precision(prior, state)
    centre = replace(prior.mean, power=state.model.power).vector()
    covariance = np.linalg.inv((scores.T * weight) @ scores + precision)
    step, variance = np.zeros_like(vector), np.zeros_like(vector)
    step[free] = covariance @ (weight @ scores + precision @ (centre - vector)[free])
    variance[free] = covariance.diagonal()
    # What all gains have in common is unknown, and is taken up by the targets' powers.
    if gains := int(prior.free[: len(state.model.gain)].sum()):
        block = covariance[:gains, :gains]
        variance[free[:gains]] = np.maximum(block.diagonal() - 2 * block.mean(axis=1) + block.mean(), 0)

    sizes = [len(state.model.gain)] * 4 + [1, 1, len(state.model.power)]
    step /= max(1.0, float(np.max(np.abs(step) / np.repeat(_MAX_STEP, sizes))))
    limits = (
        (-MAX_GAIN, MAX_GAIN),
        (-MAX_OFFSET, MAX_OFFSET),
        np.log(_RSSI_SCALES),
        np.log(_BEARING_SCALES),
        EXPONENTS,
        _FLOOR_LOSSES,
        (-np.inf, np.inf),
    )
    low, high = np.repeat(np.array(limits), sizes, axis=0).T
    return state.model.with_vector(np.where(prior.free, (vector + step).clip(low, high), vector)), variance


def _scores(problem: Problem, posterior: Posterior, free: NDArray[np.bool_]) -> Floats:
    """The gradient of each snapshot's evidence by the free values."""
    sensors, rows = len(problem.layout.sensors), np.arange(len(problem.sensor))
    column = np.where(free, free.cumsum() - 1, free.sum())  # the last takes all that are not free
    scores = np.zeros((len(rows), free.sum() + 1))
    by_link = posterior.by_gain, posterior.by_offset, posterior.by_rssi_scale, posterior.by_bearing_scale
    for kind, values in enumerate(by_link):
        np.add.at(scores, (rows[:, None], column[kind * sensors + problem.sensor]), values)
    scores[:, column[4 * sensors]] = posterior.by_exponent
    scores[:, column[4 * sensors + 1]] = posterior.by_floor_loss
    scores[rows, column[4 * sensors + 2 + problem.target]] = posterior.by_power
    return scores[:, :-1]


def _prior_precision(prior: Prior, state: State) -> Floats:
    """Of the free values."""
    model, sensors = state.model, len(state.model.gain)
    gain_sd, offset_sd = prior.gain_sd, prior.offset_sd
    if state.variance is not None:
        doubt, free = model.with_vector(state.variance), prior.free[: 2 * sensors].reshape(2, -1)
        gain_sd = _adapted(gain_sd, model.gain - prior.mean.gain, doubt.gain, free[0])
        offset_sd = _adapted(offset_sd, model.offset - prior.mean.offset, doubt.offset, free[1])
    sds = np.concatenate([gain_sd, offset_sd, np.ones(2 * sensors), [prior.exponent_sd, prior.floor_loss_sd]])
    precision = np.diag(
        np.concatenate([np.maximum(sds, 1e-3) ** -2, np.full(len(model.power), _POWER_DAMPING)])[prior.free]
    )
    for first in (2 * sensors, 3 * sensors):
        own = prior.free[:first].sum() + np.arange(prior.free[first : first + sensors].sum())
        together = _SCALE_OF_SENSOR_SD**2 * np.eye(len(own)) + _SCALE_OF_SITE_SD**2
        precision[np.ix_(own, own)] = np.linalg.inv(together)
    return precision


def _adapted(sd: Floats, deviation: Floats, variance: Floats, free: NDArray[np.bool_]) -> Floats:
    """Empirical Bayes: where the sensors turn out to be as configured, hold each of them closer to that."""
    squares = (deviation**2 + variance) / np.maximum(sd, 1e-3) ** 2
    common = 1.0
    for _ in range(8):
        own = (_PRIOR_TAIL * common + squares) / (_PRIOR_TAIL + 1)
        common = ((squares * common / own)[free].sum() + 0.5) / (free.sum() + 1)
    return np.asarray(sd * np.sqrt(own))
