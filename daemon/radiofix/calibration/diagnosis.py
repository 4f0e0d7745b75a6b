"""Plain warnings about sensors: too little data, a value at its limit, a pose that seems wrong.

A cheap search suggests another pose for each sensor. It is reported only if the whole site, fitted
again with that pose, explains the readings clearly better; so a fault is not blamed on a neighbour.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from radiofix.calibration.fitting import MIN_PLACES, Outcome, Trial, settle, wins
from radiofix.calibration.model import Problem
from radiofix.calibration.snapshots import wrap
from radiofix.calibration.solver import MAX_GAIN, MAX_OFFSET, Prior, State, locate
from radiofix.site.layout import Floats

_AT_LIMIT = 0.97
_MAX_FAULTS = 3
_SUSPECTS = 3  # that are tried in each round
_SUSPICIOUS = 2.0  # log-likelihood in the cheap search
_CONVINCING = 8.0  # log-likelihood after the new fit,
_CONFIDENCE = 2.5  # and standard errors
_MISPLACED = 0.5  # spacings; reflections alone can make a sensor seem to be nearly this far off
_SEARCH_SIDE = 31
_BEARING_CORE = 10.0  # degrees


@dataclass(frozen=True)
class _Suspicion:
    sensor: int
    position: Floats
    turn: float
    mirrored: bool
    gain_change: float
    strength: float


def diagnose(outcome: Outcome) -> dict[str, list[str]]:
    """The warnings of each sensor that has any."""
    problem = outcome.problem
    faults = {} if outcome.verdict == "too_little" else _wrong_poses(problem, outcome.prior, outcome.best)
    found = {}
    for index, name in enumerate(problem.layout.sensors):
        # A wrong pose drives values to their limits, and is the thing to mend.
        limits = [faults[index]] if index in faults else _limits(outcome, index)
        if warnings := _shortage(problem, index) + limits:
            found[name] = warnings
    return found


def _shortage(problem: Problem, sensor: int) -> list[str]:
    places = {"signal strengths": problem.rssi_places[sensor], "bearings": problem.bearing_places[sensor]}
    if not any(places.values()):
        return ["too little data: it heard nothing that others heard too. Is it connected, under this name?"]
    return [
        f"too little data: {kind} from only {count:.1f} places, and a fit needs {MIN_PLACES:g}. "
        "Carry a tag around it."
        for kind, count in places.items()
        if 0 < count < MIN_PLACES
    ]


def _limits(outcome: Outcome, sensor: int) -> list[str]:
    model = outcome.best.state.model
    free = model.with_vector(outcome.prior.free.astype(float))
    warnings = []
    if free.gain[sensor] and abs(model.gain[sensor]) > _AT_LIMIT * MAX_GAIN:
        warnings.append(
            f"its gain is at the limit of {math.copysign(MAX_GAIN, model.gain[sensor]):+g} dB. "
            "Check its antenna and its position, or set `gain` if this is right."
        )
    if free.offset[sensor] and abs(model.offset[sensor]) > _AT_LIMIT * MAX_OFFSET:
        warnings.append(
            f"its heading offset is at the limit of {math.copysign(MAX_OFFSET, model.offset[sensor]):+g}°. "
            "Check `heading`."
        )
    return warnings


def _wrong_poses(problem: Problem, prior: Prior, trial: Trial) -> dict[int, str]:
    faults: dict[int, str] = {}
    while len(faults) < _MAX_FAULTS:
        sensors = [sensor for sensor in range(len(problem.layout.sensors)) if sensor not in faults]
        suspicions = [found for sensor in sensors for found in _suspect(problem, trial, sensor)]
        suspicions.sort(key=lambda suspicion: -suspicion.strength)
        convincing, verdict = _CONVINCING, None
        for suspicion in suspicions[:_SUSPECTS]:
            other, retrial = _retry(problem, prior, trial, suspicion)
            margin = retrial.posterior.evidence - trial.posterior.evidence
            if problem.weight @ margin > convincing and wins(problem, margin, _CONFIDENCE):
                convincing, verdict = problem.weight @ margin, (suspicion, other, retrial)
        if verdict is None:
            break
        suspicion, other, trial = verdict
        faults[suspicion.sensor] = _explain(problem, suspicion, trial)
        problem = other
    return faults


def _suspect(problem: Problem, trial: Trial, sensor: int) -> list[_Suspicion]:
    """Other poses that would suit this sensor's readings, if the targets were where they seem to be."""
    problem.check_cancelled()
    if max(problem.rssi_places[sensor], problem.bearing_places[sensor]) < 2 * MIN_PLACES:
        return []
    layout, here = problem.layout, problem.layout.position[sensor, :2]
    heard = ((problem.sensor == sensor) & (problem.rssi_count + problem.bearing_count > 0)).any(axis=1)
    low = np.maximum(trial.posterior.position[heard].min(axis=0) - layout.spacing, layout.low)
    high = np.minimum(trial.posterior.position[heard].max(axis=0) + layout.spacing, layout.high)
    grid = np.stack(np.meshgrid(*np.linspace(low, high, _SEARCH_SIDE).T), axis=-1).reshape(-1, 2)
    places = np.vstack([here, grid])

    rssi_cost, gains = _rssi_costs(problem, trial, sensor, places)
    bearing_cost, turns = _bearing_costs(problem, trial, sensor, places, sense=1)
    cost = rssi_cost + bearing_cost
    best = int(cost.argmin())
    found = []
    if math.dist(places[best], here) > _MISPLACED * layout.spacing:
        found.append(
            _Suspicion(sensor, places[best], turns[best], False, gains[best] - gains[0], cost[0] - cost[best])
        )
    if problem.bearing_places[sensor]:
        mirror_cost, mirror_turns = _bearing_costs(problem, trial, sensor, places[:1], sense=-1)
        found.append(_Suspicion(sensor, here, mirror_turns[0], True, 0.0, bearing_cost[0] - mirror_cost[0]))
        if abs(turns[0]) > MAX_OFFSET:
            found.append(_Suspicion(sensor, here, turns[0], False, 0.0, math.inf))
    return [suspicion for suspicion in found if suspicion.strength > _SUSPICIOUS]


def _rssi_costs(problem: Problem, trial: Trial, sensor: int, places: Floats) -> tuple[Floats, Floats]:
    """The negative log-likelihood with the sensor at each of these places, and the gain that it needs there."""
    row, link = np.nonzero((problem.sensor == sensor) & (problem.rssi_count > 0))
    if not len(row):
        return np.zeros(len(places)), np.zeros(len(places))
    layout, floor, weight = problem.layout, trial.state.where.floor[row], problem.weight[row]
    rise = layout.elevations[floor] + problem.height[row] - layout.position[sensor, 2]
    square = ((trial.posterior.position[row] - places[:, None]) ** 2).sum(axis=-1) + rise**2
    level = problem.rssi[row, link] - trial.posterior.power[row]
    level += problem.floor_loss * np.abs(floor - layout.floor[sensor])
    # The positions are uncertain, so none may count as very near.
    error = level + 5 * trial.state.model.exponent * np.log10(square + (layout.spacing / 10) ** 2)
    gain = error @ weight / weight.sum()
    return weight.sum() / 2 * np.log((error - gain[:, None]) ** 2 @ weight / weight.sum() + 1), gain


def _bearing_costs(
    problem: Problem, trial: Trial, sensor: int, places: Floats, sense: int
) -> tuple[Floats, Floats]:
    """The same for its bearings, and the turn from its heading that they need."""
    row, link = np.nonzero((problem.sensor == sensor) & (problem.bearing_count > 0))
    if not len(row):
        return np.zeros(len(places)), np.zeros(len(places))
    away, weight = trial.posterior.position[row] - places[:, None], problem.weight[row]
    angle = np.degrees(np.arctan2(away[..., 1], away[..., 0])) - problem.layout.heading[sensor]
    if problem.layout.linear[sensor]:
        angle = np.degrees(np.arcsin(np.sin(np.radians(angle))))
    error = angle - sense * problem.bearing[row, link]
    turn = np.degrees(np.arctan2(np.sin(np.radians(error)) @ weight, np.cos(np.radians(error)) @ weight))
    return 2.5 * np.log1p((wrap(error - turn[:, None]) / _BEARING_CORE) ** 2 / 4) @ weight, turn


def _retry(problem: Problem, prior: Prior, trial: Trial, suspicion: _Suspicion) -> tuple[Problem, Trial]:
    """Fit again with the other pose, from a start that has forgotten what the old one did to the sensor."""
    other = problem.with_pose(
        suspicion.sensor, suspicion.position, suspicion.turn, mirrored=suspicion.mirrored
    )
    model = trial.state.model
    own = np.arange(len(model.gain)) == suspicion.sensor
    fresh = replace(
        model,
        gain=model.gain + own * suspicion.gain_change,
        offset=np.where(own, 0, model.offset),
        log_rssi_scale=np.minimum(
            model.log_rssi_scale, np.where(own, np.median(model.log_rssi_scale), np.inf)
        ),
        log_bearing_scale=np.minimum(
            model.log_bearing_scale, np.where(own, prior.mean.log_bearing_scale, np.inf)
        ),
    )
    start = model.with_vector(np.where(prior.free, fresh.vector(), model.vector()))
    return other, settle(other, prior, locate(other, State(start, trial.state.where)), 7)


def _explain(problem: Problem, suspicion: _Suspicion, trial: Trial) -> str:
    layout, sensor = problem.layout, suspicion.sensor
    turn = float(wrap(suspicion.turn + trial.state.model.offset[sensor]))
    heading = f"`heading = {(layout.heading[sensor] + turn) % 360:.0f}`"
    if suspicion.mirrored:
        flag = "true" if layout.sense[sensor] > 0 else "false"
        also = f" and {heading}" if abs(turn) > 15 else ""
        return f"its bearings seem mirrored. Try `clockwise = {flag}`{also}."
    distance = math.dist(suspicion.position, layout.position[sensor, :2])
    if distance == 0:
        return f"it seems turned by {turn:+.0f}°, beyond the limit of {MAX_OFFSET:g}°. Try {heading}."
    x, y = suspicion.position
    return (
        f"it seems misplaced: its readings fit a sensor near [{x:.1f}, {y:.1f}], {distance:.1f} m from "
        "its configured position. Check `position`, and that it has not swapped names with another."
    )
