"""python -m benchmarks.rest

What a tag at rest costs, against one that walks. Both kinds are tracked in turns, a second at a time.
"""

import time
from unittest.mock import patch

import numpy as np

from benchmarks.tables import print_table
from radiofix import Tracker, load_config
from radiofix.simulation import START, Radio, Simulation, grid_site, still, wander
from radiofix.tracking.filters.bank import Bank
from radiofix.tracking.playback import steps_of
from radiofix_drivers.table import ReadingTable

_CONFIG = load_config(grid_site(40, 24, sensors=8))
_TAGS, _SETTLING, _SECONDS = 300, 120, 240


def _steps(walks):
    world = Simulation(_CONFIG, {str(number): walk for number, walk in enumerate(walks)}, Radio(interval=1.0))
    return steps_of([ReadingTable.of(world.readings(_SECONDS))], 1.0)


def main():
    places = np.random.default_rng(0).uniform(0, (40, 24), (_TAGS, 2)).tolist()
    kinds = (
        _steps(wander(_CONFIG.site.bounds, seed=seed, pause=0) for seed in range(_TAGS)),
        _steps(still(*place) for place in places),
    )
    trackers, totals, advance, kernel = (
        [Tracker(_CONFIG), Tracker(_CONFIG)],
        np.zeros((2, 4)),
        Bank.advance,
        [0.0],
    )

    def timed(*arguments):
        began = time.process_time()
        advance(*arguments)
        kernel[0] = time.process_time() - began

    with patch.object(Bank, "advance", timed):
        for steps in zip(*kinds, strict=False):
            for tracker, total, (now, table) in zip(trackers, totals, steps, strict=True):
                began = time.process_time()
                estimates = tracker.step(now, table)
                whole = time.process_time() - began
                if now > START + _SETTLING:
                    total[:] += (
                        1e6 * kernel[0],
                        1e6 * whole,
                        sum(e.particles for e in estimates),
                        len(estimates),
                    )
    walking, resting = totals[:, :3] / totals[:, 3:]
    rows = zip(("µs in the kernel", "µs in `Tracker.step`", "Particles"), walking, resting, strict=True)
    print_table(
        ["For each tag and step", "Walking", "At rest", "Share"],
        ([name, f"{one:.1f}", f"{other:.1f}", f"{other / one:.2f}"] for name, one, other in rows),
    )


if __name__ == "__main__":
    main()
