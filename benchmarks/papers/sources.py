"""Several transmitters under one id: how often their number is right, through the Tracker."""

import itertools
import math
import time

import numpy as np
from msgspec.structs import replace

from benchmarks.tables import print_table
from radiofix import Tracker, load_config
from radiofix.evaluation.scoring import pair_up
from radiofix.simulation import Radio, Simulation, grid_site, still
from radiofix.tracking.playback import play

SITE = grid_site(1000, 1000, sensors=4) | {"targets": {"radio": {"sources": 4}}}
RADIO = Radio(interval=1, bearings=True, rssi=False, bearing_outliers=0.1, sensitivity=-200)
_APART = 150.0  # metres


def shared_id(world, seconds):
    """The readings, as sensors give them that cannot tell the tags apart."""
    return [replace(reading, target="radio") for reading in world.readings(seconds)]


def run(count, seed, interval=0.25):
    """A minute of transmitters at random places, however close. Gives the truth and the last estimates."""
    config = load_config(SITE, [f"filter.interval={interval}"])
    places = np.random.default_rng([seed, count]).uniform(100, 900, (count, 2)).tolist()
    world = Simulation(config, {f"{n}": still(x, y) for n, (x, y) in enumerate(places)}, RADIO, seed=seed)
    *_, last = play(Tracker(config, seed=seed), shared_id(world, 60))
    return world.truth_at(world.start), [estimate for estimate in last if estimate.state == "tracking"]


def are_apart(truth):
    return all(math.hypot(a.x - b.x, a.y - b.y) >= _APART for a, b in itertools.combinations(truth, 2))


def _row(name, runs):
    cells, matches = [name], []
    for count in (1, 2, 3):
        own = [(truth, found) for truth, found in runs if len(truth) == count]
        right = [(truth, found) for truth, found in own if len(found) == count]
        cells.append(f"{len(right)} of {len(own)}")
        matches += [pair for truth, found in right for pair in pair_up(truth, found)]
    errors = np.percentile([pair.error for pair in matches], [50, 90])
    return [*cells, "{:.0f} / {:.0f}".format(*errors), f"{np.mean([pair.inside_95 for pair in matches]):.0%}"]


def report():
    start = time.process_time()
    runs = [run(count, seed) for count in (1, 2, 3) for seed in range(30)]
    seconds = (time.process_time() - start) / len(runs)
    rows = [
        _row("anywhere", runs),
        _row(f"those of them {_APART:.0f} m apart or more", [each for each in runs if are_apart(each[0])]),
    ]
    print(f"Runs with the right number of transmitters. One takes {seconds:.1f} s of CPU time.\n")
    print_table(["Case", "1", "2", "3", "Median / 90th percentile m", "Inside the ellipse"], rows)
