"""Table 2.2 of Septier and Peters: filters against Kalman's exact answer, as the dimension grows."""

import time
from functools import partial

import numpy as np

from benchmarks.papers.block_filter import block_filter
from benchmarks.papers.linear_gaussian import kalman, simulate, smcmc
from benchmarks.papers.space_time_filter import space_time_filter
from benchmarks.tables import print_table

DIMENSIONS = (10, 50, 100)
STEPS = 10
RUNS = 50
FILTERS = {
    "plain": lambda model, rng: block_filter(model, rng, model.dimension),
    "block, of 5": partial(block_filter, block=5),
    "block, of 1": partial(block_filter, block=1),
    "space-time": space_time_filter,
    "SMCMC, blocks of 5": partial(smcmc, block=5),
    "SMCMC, blocks of 1": smcmc,
}


def measure(run, model, runs=RUNS):
    """The bias and variance of the estimated mean, the claimed over the exact variance, and ms a step."""
    exact, started = np.array(list(kalman(model))), time.process_time()
    found = np.array([list(run(model, np.random.default_rng(seed))) for seed in range(runs)])
    cost = 1000 * (time.process_time() - started) / (runs * len(exact))
    errors = found[:, :, 0] - exact[:, 0]
    return (
        abs(errors.mean(axis=0)).mean(),
        errors.var(axis=0).mean(),
        (found[:, :, 1] / exact[:, 1]).mean(),
        cost,
    )


def report():
    header = ("Filter", *(f"d = {d}" for d in DIMENSIONS), "Claimed variance", "CPU ms a step")
    for linked in (False, True):
        print(f"{'Linked' if linked else 'Separate'} readings: bias / variance\n")
        models = [simulate(d, STEPS, np.random.default_rng(d), linked=linked) for d in DIMENSIONS]
        print_table(header, (_row(name, run, models) for name, run in FILTERS.items()))


def _row(name, run, models):
    scores = [measure(run, model) for model in models]
    *_, claimed, cost = scores[-1]
    return (
        name,
        *(f"{bias:.3f} / {spread:.3f}" for bias, spread, *_ in scores),
        f"{claimed:.2f}×",
        f"{cost:.0f}",
    )
