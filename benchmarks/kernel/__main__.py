"""python -m benchmarks.kernel [--alone]

Times radiofix's kernel and the other filters in one run, and fails unless they reach the same answer.
"""

import argparse
import json
import os
import subprocess
import sys
from functools import partial

import numpy as np

from benchmarks.kernel.with_radiofix import measure
from benchmarks.peers import CACHE, python_with
from benchmarks.tables import print_table

CASES = [(particles, bearings) for bearings in (False, True) for particles in (300, 1000, 10_000)]
_ROUNDS = 3
_SAME_ANSWER = 0.08  # metres RMS at 10,000 particles; the posterior itself is 0.4 to 1 m wide
_ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def _timed(python, module, **variables):
    command = [python, "-m", f"benchmarks.kernel.{module}", json.dumps(CASES)]
    # A machine may pin OpenBLAS to an old, slow kernel, which would be unfair to the others.
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS_")}
    done = subprocess.run(command, env=inherited | _ONE_CORE | variables, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def _distance(first, second):
    return float(np.sqrt(np.mean(np.sum(np.subtract(first, second) ** 2, axis=1))))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--alone", action="store_true", help="compare only with plain numba, and install nothing"
    )
    alone = parser.parse_args().alone
    runners = {
        "radiofix": partial(_timed, sys.executable, "with_radiofix"),
        "plain float64 numba": partial(_timed, sys.executable, "with_numba"),
    }
    if not alone:
        runners["particles"] = partial(_timed, python_with("particles"), "with_particles")
        runners["Stone Soup"] = partial(_timed, python_with("stonesoup"), "with_stonesoup")
        generic = {
            "NUMBA_CPU_NAME": "generic",
            "NUMBA_CPU_FEATURES": "",
            "NUMBA_CACHE_DIR": str(CACHE / "generic"),
        }
        runners["radiofix, generic CPU"] = partial(_timed, sys.executable, "with_radiofix", **generic)
    runners["radiofix, full default model"] = lambda: [measure(*case, full=True) for case in CASES]
    # A shared machine's speed drifts over minutes, so all take turns, and each keeps its best time.
    rounds = [{name: run() for name, run in runners.items()} for _ in range(_ROUNDS)]
    others = {name: list(map(min, *(each[name] for each in rounds))) for name in runners}
    ours = others.pop("radiofix")

    print("Nanoseconds for each particle and step, and in brackets as a multiple of radiofix's:\n")
    print_table(
        ["Readings", "Particles", "radiofix", *others],
        (
            ["bearings" if bearings else "RSS", f"{particles:,}", f"{own * 1e9:.1f}"]
            + [f"{times[case][0] * 1e9:,.1f} ({times[case][0] / own:.1f}×)" for times in others.values()]
            for case, ((particles, bearings), (own, _)) in enumerate(zip(CASES, ours, strict=True))
        ),
    )
    crowd = partial(measure, 1000, False, full=True, targets=1000, repeats=0)
    one, two = np.min([[crowd(threads=threads)[0] for threads in (1, 2)] for _ in range(2 * _ROUNDS)], axis=0)
    print(f"1,000 targets of 1,000 particles, full model: two threads are {one / two:.2f}× as fast as one.\n")
    del others["radiofix, full default model"]
    largest = [case for case, (particles, _) in enumerate(CASES) if particles == 10_000]
    gaps = {
        name: max(_distance(each[case][1], ours[case][1]) for case in largest)
        for name, each in others.items()
    }
    print("RMS distance from radiofix's estimates at 10,000 particles:", end=" ")
    print(", ".join(f"{name} {gap:.3f} m" for name, gap in gaps.items()))
    if max(gaps.values()) > _SAME_ANSWER:
        sys.exit("The filters disagree, so their times cannot be compared.")


main()
