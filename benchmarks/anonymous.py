"""Measure the tracking of anonymous targets, for docs/how-it-works/multi-target-filters.md.

python -m benchmarks.anonymous [--recordings FOLDER] [--tune]
"""

import argparse
import itertools
import json
import math
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.anonymous_overlay import overlay
from benchmarks.peers import python_with
from benchmarks.tables import print_table
from radiofix.config import Config, load_config
from radiofix.evaluation.anonymous import Tally, gospa
from radiofix.evaluation.scoring import pair_up, summarise
from radiofix.simulation import START
from radiofix.simulation.scans import ScanSimulation, passers_by, scanned_site
from radiofix.tracking.estimate import Estimate
from radiofix.tracking.playback import play
from radiofix.tracking.tracker import Tracker
from radiofix_drivers import Reading
from radiofix_drivers.transports.files import TruthPoint

SIZE, DURATION, CUTOFF = 100.0, 150, 10.0
SEEDS, TUNING_SEEDS = range(20), range(100, 103)
LAYOUTS = {
    "mid-sides, 180° view": ("sides", 180.0),
    "corners, 360° view": ("corners", 360.0),
    "corners, 90° view": ("corners", 90.0),
}
COMPARED = "mid-sides, 180° view"
OVERLAYS = list(itertools.combinations(["path1_run2", "path2_run2", "path3_run2"], 2))
HALL_CUTOFF = 3.0
SCORES = ("Count right", "Median / 90% error", "Inside 95% ellipse", "Id switches")

# The best settings found, and the values that `--tune` tries.
STONE_SOUP = {
    "particles": 5000,
    "process_noise": 0.05,
    "detection": 0.8,
    "spread": 2.0,
    "birth_rate": 0.05,
    "birth_share": 0.2,
    "scans_averaged": 4,
    "radius": 4.0,
}
THRESHOLDS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
STOCK_DURATION = (
    20  # Stone Soup as it comes is timed on this many seconds: all runs would take most of an hour
)
CHOICES = {
    "detection": (0.8, 0.9, 0.95),
    "process_noise": (0.05, 0.2, 0.6),
    "birth_rate": (0.002, 0.01, 0.05),
    "spread": (1.6, 2.0, 2.6),
    "radius": (4.0, 6.0, 8.0),
    "scans_averaged": (1, 4, 8),
    "particles": (2000, 5000, 10000),
}


@dataclass
class Run:
    config: Config
    seed: int
    readings: list[Reading]
    truth: dict[float, list[TruthPoint]]


def simulate(layout: tuple[str, float], seed: int, most: int = 5, duration: int = DURATION) -> Run:
    config = load_config(scanned_site(SIZE, *layout))
    tags = passers_by(config.site.bounds, seed=seed, duration=duration, most=most)
    world = ScanSimulation(config, tags, seed=seed)
    truth = {START + second: world.truth_at(START + second) for second in range(duration)}
    return Run(config, seed, list(world.readings(duration)), truth)


def track(runs: list[Run], cutoff: float = CUTOFF) -> tuple[Tally, float]:
    """The scores, and CPU seconds for each second of the runs."""
    tally, cpu = Tally(cutoff), 0.0
    for run in runs:
        tracker = Tracker(run.config, seed=run.seed)
        tracker.warm_up()
        began = time.process_time()
        estimates = [estimate for step in play(tracker, run.readings) for estimate in step]
        cpu += time.process_time() - began
        tally.add_run(run.truth, estimates)
    return tally, cpu / seconds_of(runs)


def job_of(run: Run) -> dict[str, object]:
    names, sensors, scans = list(run.config.sensors), run.config.sensors, []
    for (moment, name), scan in itertools.groupby(run.readings, lambda each: (each.time, each.sensor)):
        angles = [math.radians(sensors[name].heading + each.azimuth) for each in scan if not each.empty_scan]
        scans.append((moment, names.index(name), angles))
    view = math.radians(sensors[names[0]].field_of_view)
    return {
        "seed": run.seed,
        "size": SIZE,
        "sensors": [sensor.position for sensor in sensors.values()],
        "clutter_density": run.config.anonymous.clutter_per_scan / view,
        "scans": scans,
        "times": list(run.truth),
    }


def stone_soup(runs: list[Run], settings: dict[str, float], stock: bool = False) -> tuple[float, float]:
    """Mean GOSPA at the threshold that suits these very runs best, and CPU seconds for each second."""
    output = subprocess.run(
        [python_with("stonesoup"), Path(__file__).with_name("anonymous_stonesoup.py")],
        input=json.dumps([job_of(run) | {"settings": settings, "stock": stock} for run in runs]).encode(),
        stdout=subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # idle threads would count as CPU time
        check=True,
    )
    results, gospas = json.loads(output.stdout), {threshold: [] for threshold in THRESHOLDS}
    for run, result in zip(runs, results, strict=True):
        for (now, points), peaks in zip(run.truth.items(), result["peaks"], strict=True):
            for threshold, scores in gospas.items():
                found = [
                    Estimate("", now, x, y, 0, 0, ((1, 0), (0, 1)), 0, 0, "tracking")
                    for x, y, mass in peaks
                    if mass >= threshold
                ]
                scores.append(gospa(pair_up(points, found, CUTOFF), len(found), CUTOFF))
    return float(min(map(np.mean, gospas.values()))), sum(result["cpu"] for result in results) / seconds_of(
        runs
    )


def seconds_of(runs: list[Run]) -> float:
    return sum(max(run.truth) - min(run.truth) for run in runs)


def tune(layout: tuple[str, float]) -> None:
    """Try each setting in turn, keeping the best, on seeds that are not reported."""
    runs, best = [simulate(layout, seed, duration=80) for seed in TUNING_SEEDS], dict(STONE_SOUP)
    lowest = stone_soup(runs, best)[0]
    for name, values in CHOICES.items():
        for value in sorted(set(values) - {best[name]}):
            score = stone_soup(runs, best | {name: value})[0]
            print(f"{name} = {value}: GOSPA {score:.2f} against {lowest:.2f}", flush=True)
            if score < lowest:
                best[name], lowest = value, score
    print(best)


def scores(tally: Tally) -> list[str]:
    score = summarise(tally.matches)
    return [
        f"{tally.count_right:.1%}",
        f"{score.median:.2f} / {score.p90:.2f} m",
        f"{score.inside_95:.0%}",
        f"{tally.switch_rate:.2f}",
    ]


def report_simulation() -> tuple[list[Run], Tally, float]:
    """Returns the runs of the layout that Stone Soup is compared on, with their scores and CPU time."""
    rows, results = [], {}
    for name, layout in LAYOUTS.items():
        runs = [simulate(layout, seed) for seed in SEEDS]
        results[name] = runs, *track(runs)
        empty, _ = track([simulate(layout, seed, most=0) for seed in SEEDS])
        rows.append([name, *scores(results[name][1]), f"{1 - empty.count_right:.1%}"])
    print_table(["Sensors", *SCORES, "False track in clutter alone"], rows)
    return results[COMPARED]


def report_hall(hall: Path) -> None:
    config, rows = load_config(hall / "site.toml", ["anonymous.enabled=true"]), []
    for rate in (1, 4):
        tally, _ = track([Run(config, 0, *overlay(hall, names, 1 / rate)) for names in OVERLAYS], HALL_CUTOFF)
        rows.append([rate, *scores(tally), f"{len(tally.matches) / (2 * len(tally.gospas)):.0%}"])
    print_table(["Scans a second", *SCORES, "Targets with a track"], rows)


def report_stone_soup(runs: list[Run], tally: Tally, own: float) -> None:
    score, plain = stone_soup(runs, STONE_SOUP)
    _, stock = stone_soup([simulate(LAYOUTS[COMPARED], 0, duration=STOCK_DURATION)], STONE_SOUP, stock=True)
    filters = [
        ("radiofix", np.mean(tally.gospas), own),
        ("Stone Soup's SMC-PHD", score, stock),
        ("The same, with its likelihood rewritten", score, plain),
    ]
    print_table(
        ["Filter", "GOSPA", "CPU per second", "Against radiofix"],
        [[name, f"{mean:.2f} m", f"{1e3 * cpu:.1f} ms", f"{cpu / own:.1f}×"] for name, mean, cpu in filters],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--recordings", type=Path, metavar="FOLDER", help="holds hall/site.toml")
    parser.add_argument("--tune", action="store_true", help="only search Stone Soup's settings")
    options = parser.parse_args()
    if options.tune:
        tune(LAYOUTS[COMPARED])
        return
    compared = report_simulation()
    if options.recordings:
        report_hall(options.recordings / "hall")
    else:
        print("No real data: give --recordings.\n")
    report_stone_soup(*compared)


if __name__ == "__main__":
    main()
