import math

from radiofix import Estimate
from radiofix.evaluation.scoring import Match, Score, match, score
from radiofix_drivers.transports.files import TruthPoint


def estimate(time, x, target="a", cov=((1.0, 0.0), (0.0, 1.0)), y=0.0, floor=None):
    return Estimate(target, time, x, y, 0.0, 0.0, cov, 2.4, 100, "tracking", floor=floor)


def test_a_point_takes_its_own_targets_newest_estimate_that_is_not_later():
    truth = [TruthPoint(time, "a", 0, 0) for time in (0, 2.9, 3, 4, 5, 9)]
    estimates = [estimate(3.5, 1), estimate(3.9, 50, target="b"), estimate(5, 2), estimate(9.1, 3)]
    assert [pair.error for pair in match(truth, estimates)] == [math.inf, 1, 2, 2]


def test_the_ellipse_follows_the_covariance():
    origin, along_the_diagonal = TruthPoint(0, "a", 0, 0), ((4.0, 3.9), (3.9, 4.0))
    assert Match(origin, estimate(0, 3, y=3, cov=along_the_diagonal)).inside_95
    assert not Match(origin, estimate(0, 1, y=-1, cov=along_the_diagonal)).inside_95


def test_a_score_pools_errors_ellipses_and_floors():
    truth = [TruthPoint(time, "a", 0, 0, "up") for time in range(10)]
    estimates = [estimate(time, time, floor="up" if time else "down") for time in range(10)]
    assert score(truth, estimates, settle=0) == Score(5, 9, 0.3, 10, 0.9)
