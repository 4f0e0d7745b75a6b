"""A transmitter that does not move: the SMCMC filter against the one for people."""

import itertools
import math
import time
from collections import defaultdict

import numpy as np

from benchmarks.tables import print_table
from radiofix import Tracker, load_config
from radiofix.evaluation.scoring import Match, summarise
from radiofix.simulation import Radio, Simulation, grid_site, still
from radiofix.tracking.playback import play
from radiofix_drivers.transports.files import TruthPoint, read_recording

READINGS = 65_536
SITE = grid_site(20, 12, sensors=6)
UNBIASED = {"gain_spread": 0, "shadowing": 0, "heading_spread": 0, "bearing_bias": 0}
_MOTIONS = ("fixed", "person")
_RADIOS = {
    "RSS": Radio(interval=0.05, **UNBIASED),
    "bearings": Radio(interval=0.05, bearings=True, rssi=False, **UNBIASED),
}
_BIASED = {
    "RSS, steady bias": Radio(interval=1),
    "bearings, steady bias": Radio(interval=1, bearings=True, rssi=False, heading_spread=5),
}


def scene(radio, seed, readings):
    """A random place, and so many readings of a transmitter there."""
    x, y = np.random.default_rng(seed).uniform((1, 1), (19, 11)).tolist()
    world = Simulation(load_config(SITE), {"tag": still(x, y)}, radio, seed=seed)
    return (x, y), list(itertools.islice(world.readings(), readings))


def last_match(config, place, readings):
    *_, last = itertools.chain.from_iterable(play(Tracker(config), readings))
    return Match(TruthPoint(last.time, last.target, *place, None), last)


def _row(name, site, scenes):
    cells = [name, len(scenes), f"{np.mean([len(readings) for _, readings in scenes]):,.0f}"]
    for motion in _MOTIONS:
        config = load_config(site, [f"filter.motion={motion}", "filter.interval=1"])
        matches = [last_match(config, *each) for each in scenes]
        rmse = math.sqrt(np.mean([pair.error**2 for pair in matches]))
        cells += [f"{rmse:.2f}", f"{summarise(matches).inside_95:.0%}"]
    return cells


def _survey(office):
    points = defaultdict(list)
    for reading in read_recording(office / "survey.csv.gz", lambda _: None):
        points[reading.x, reading.y].append(reading)
    return list(points.items())


def _report_cost():
    _, readings = scene(Radio(interval=0.05, bearings=True), 0, READINGS)
    tracker = Tracker(load_config(SITE, ["filter.motion=fixed"]))
    tracker.warm_up()
    times, rejuvenations, start = [], [], time.process_time()
    for _ in play(tracker, readings):
        times.append(time.process_time() - start)
        if (totals := tracker.totals()).resamplings > len(rejuvenations):
            rejuvenations.append(f"{totals.readings:,}")
        start = time.process_time()
    first, *_, last = map(np.mean, np.array_split(times, 4))
    print(f"Over {READINGS:,} readings, the last quarter takes {last / first:.2f}× the time of the first.")
    print(f"The cloud is rejuvenated after {', '.join(rejuvenations)} readings.\n")


def report(recordings):
    rows = [
        _row(name, SITE, [scene(radio, seed, READINGS) for seed in range(4)])
        for name, radio in _RADIOS.items()
    ]
    rows += [
        _row(name, SITE, [scene(radio, seed, 600) for seed in range(50)]) for name, radio in _BIASED.items()
    ]
    if recordings:
        rows.append(
            _row(
                "office survey, not calibrated",
                recordings / "office/site.toml",
                _survey(recordings / "office"),
            )
        )
    print("A transmitter that does not move, at its last estimate:\n")
    columns = [f"`{motion}`: {figure}" for motion in _MOTIONS for figure in ("RMSE m", "inside the ellipse")]
    print_table(["Readings", "Places", "Readings at each", *columns], rows)
    _report_cost()
