"""python -m benchmarks.constants RECORDINGS

Halves and doubles each constant of the model, and tracks every real site cold. It shows what each is
worth, and whether the change that suits the other sites best also suits one that is left out.
"""

import argparse
import itertools
import multiprocessing
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy import tracked
from benchmarks.sites import sites_in
from benchmarks.tables import print_table
from radiofix.site.constants import CONSTANTS

_SHARES = ("shadowing", "reflections", "flatness")  # these stay below 1, so their odds are changed


def _error(site, change):
    """The geometric mean of median and 90th percentile; or one over the share of right rooms."""
    with patch.dict(CONSTANTS, change):
        found = tracked(site)
    return np.sqrt(found["median"] * found["p90"]) if "median" in found else 1 / found["room"]


def _changed(name, factor):
    value = CONSTANTS[name]
    return {name: factor * value / (1 - value + factor * value) if name in _SHARES else factor * value}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    sites, trials = sites_in(parser.parse_args().recordings), list(itertools.product(CONSTANTS, (0.5, 2)))
    changes = [{}, *itertools.starmap(_changed, trials)]
    with multiprocessing.Pool() as pool:
        errors = np.reshape(pool.starmap(_error, itertools.product(sites, changes)), (len(sites), -1))
    costs = np.log(errors[:, 1:] / errors[:, :1])

    def described(cost):
        return f"{np.expm1(cost.mean()):+.1%}", f"{np.expm1(cost.max()):+.0%} on {sites[cost.argmax()].name}"

    print_table(
        ["Constant", "Value", "Halved: mean", "worst", "Doubled: mean", "worst"],
        (
            [name, f"{value:g}", *described(costs[:, 2 * row]), *described(costs[:, 2 * row + 1])]
            for row, (name, value) in enumerate(CONSTANTS.items())
        ),
    )
    best = [np.delete(costs, row, axis=0).mean(axis=0).argmin() for row in range(len(sites))]
    left_out = costs[np.arange(len(sites)), best]
    mean, worst = described(left_out)
    print(f"The change that suits the other sites best, on the one left out: {mean} on average, {worst}.")


if __name__ == "__main__":
    main()
