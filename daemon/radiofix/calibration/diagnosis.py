"""Plain warnings about sensors: too little data, a value at its limit, a pose that seems wrong."""

import math

from radiofix.calibration.fit.fitting import MIN_PLACES, Outcome
from radiofix.calibration.fit.problem import Problem
from radiofix.calibration.fit.solver import MAX_GAIN, MAX_OFFSET
from radiofix.calibration.poses import wrong_poses

_AT_LIMIT = 0.97


def doubted_poses(outcome: Outcome) -> dict[int, str]:
    """A warning for each sensor that seems misplaced, turned or mirrored, by its index."""
    return (
        {} if outcome.verdict == "too_little" else wrong_poses(outcome.problem, outcome.prior, outcome.best)
    )


def diagnose(outcome: Outcome, faults: dict[int, str] | None = None) -> dict[str, list[str]]:
    """The warnings of each sensor that has any. `faults` are the doubted poses, if they are known."""
    problem, found = outcome.problem, {}
    faults = doubted_poses(outcome) if faults is None else faults
    for index, name in enumerate(problem.layout.sensors):
        # A wrong pose drives values to their limits, its neighbours' too, and is the thing to mend.
        limits = [faults[index]] if index in faults else [] if faults else _limits(outcome, index)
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
    if outcome.verdict == "too_little":
        return []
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
