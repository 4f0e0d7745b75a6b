"""Single draws, and the Metropolis-Hastings decision on a state that has been changed in place."""

import math

from radiofix.kernel.arithmetic.draws import normal_pair, uniform
from radiofix.kernel.compilation.decorators import f64, internal
from radiofix.kernel.filters.sources.mixture import hearer_fit
from radiofix.kernel.filters.sources.states import Case, States
from radiofix.kernel.records import next_key


@internal
def chance(case: Case) -> float:
    return f64(uniform(next_key(case.track), 0))


@internal
def normal(case: Case) -> float:
    return f64(normal_pair(next_key(case.track), 0)[0])


@internal
def log_student(case: Case, value: float) -> float:
    return case.student_peak - 0.5 * (case.tail + 1) * math.log1p(value * value / case.tail)


@internal
def accepts(case: Case, states: States, i: int, first: int, end: int, log_ratio: float) -> bool:
    """`log_ratio` is of all but the likelihood, which has changed for hearers `first` to `end`."""
    for number in range(first, end):
        case.fits[1, number] = hearer_fit(case, states, i, number)
        log_ratio += case.fits[1, number] - case.fits[0, number]
    if math.log(chance(case)) >= log_ratio:
        return False
    for number in range(first, end):
        case.fits[0, number] = case.fits[1, number]
    return True
