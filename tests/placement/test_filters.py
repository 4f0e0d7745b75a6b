"""The filters for many dimensions, against Kalman's exact answer."""

from functools import partial

import numpy as np
import pytest

from benchmarks.papers.block_filter import block_filter
from benchmarks.papers.linear_gaussian import kalman, simulate, smcmc
from benchmarks.papers.space_time_filter import space_time_filter


def against_kalman(run, dimension, *, linked=False):
    """The RMS error of the means in exact standard deviations, and the claimed over the exact variance."""
    model = simulate(dimension, 4, np.random.default_rng(1), linked=linked)
    exact, found = np.array(list(kalman(model))), np.array(list(run(model, np.random.default_rng(2))))
    return np.sqrt(np.mean((found[:, 0] - exact[:, 0]) ** 2 / exact[:, 1])), np.mean(
        found[:, 1] / exact[:, 1]
    )


@pytest.mark.parametrize(
    ("run", "linked"),
    [
        (partial(block_filter, block=4, particles=20_000), False),
        (partial(space_time_filter, islands=20, particles=500), True),
        (partial(smcmc, samples=16_000, chains=32), False),
        (partial(smcmc, samples=64_000, chains=128), True),
    ],
    ids=["block", "space-time", "smcmc", "smcmc-linked"],
)
def test_many_samples_give_the_exact_answer(run, linked):
    error, variance = against_kalman(run, 4, linked=linked)
    assert error < 0.07
    assert variance == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("run", "least", "most"),
    [
        (partial(block_filter, block=80), 1.0, np.inf),
        (partial(block_filter, block=1), 0, 0.2),
        (space_time_filter, 0, 0.7),
        (smcmc, 0, 0.3),
    ],
    ids=["plain", "block", "space-time", "smcmc"],
)
def test_only_the_plain_filter_collapses_in_80_dimensions(run, least, most):
    assert least < against_kalman(run, 80)[0] < most
