from itertools import pairwise

from radiofix import Estimate
from radiofix.evaluation.trails import Trails


def estimate(target, time):
    return Estimate(target, time, 0.0, 0.0, 0.0, 0.0, ((1.0, 0.0), (0.0, 1.0)), 2.4, 100, "tracking")


def test_a_long_path_is_thinned_evenly_and_every_estimate_is_passed_on():
    trails = Trails()
    assert sum(1 for _ in trails.following(estimate("a", time) for time in range(20_000))) == 20_000
    times = [kept.time for kept in trails.paths["a"]]
    assert (times[0], times[-1]) == (0, 19_992)
    assert {later - earlier for earlier, later in pairwise(times)} == {8}


def test_only_the_first_targets_are_kept():
    trails = Trails()
    list(trails.following(estimate(str(number), 0) for number in range(50)))
    assert (list(trails.paths), trails.complete) == (list("0123456789"), False)
