import math

import pytest

from radiofix.evaluation.anonymous import Tally
from radiofix.tracking.estimate import Estimate
from radiofix_drivers.transports.files import TruthPoint


def track(number, time, x, state="tracking"):
    return Estimate(f"anon-{number}", time, x, 0, 0, 0, ((1, 0), (0, 1)), 2, 1, state, existence=1.0)


def scored(estimates, places, seconds):
    tally = Tally(cutoff=10.0)
    truth = {t: [TruthPoint(t, name, x, 0, None) for name, x in places.items()] for t in range(seconds)}
    tally.add_run(truth, estimates)
    return tally


def test_gospa_adds_errors_and_half_the_cutoff_for_each_missed_and_false_target():
    tally = scored([track(1, 0, 3), track(2, 0, 80)], {"a": 0, "b": 40}, 1)
    assert tally.gospas == pytest.approx([math.sqrt(3**2 + 50 + 50)])


def test_a_swap_is_two_switches_and_a_track_that_has_gone_is_not_counted():
    estimates = [track(1, 0, 0), track(2, 0, 40), track(1, 3, 40), track(2, 3, 0), track(2, 8, 0, "away")]
    tally = scored(estimates, {"a": 0, "b": 40}, 11)
    assert (tally.switches, tally.switch_rate) == (2, 10)
    assert tally.counts_right == [True] * 3 + [False] * 3
