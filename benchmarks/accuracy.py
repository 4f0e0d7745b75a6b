"""python -m benchmarks.accuracy RECORDINGS

The error on real recordings, pooled over each site and averaged over seeds. The folder holds `office`
and `hall`, each with site.toml and pairs of NAME.csv and NAME.truth.csv.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from benchmarks import baselines
from benchmarks.tables import print_table
from radiofix import Tracker, load_config
from radiofix.evaluation.scoring import Score, match, summarise
from radiofix.tracking.playback import play
from radiofix_drivers.transports.files import TruthPoint, read_recording, read_truth

_WINDOWS = (0.5, 1, 2, 4, 8)
_SHORTEST_STOP = 30.0


class Row(NamedTuple):
    label: str
    site: str
    calibrate_on: str | None = None  # "walks", or a file
    overrides: tuple[str, ...] = ()
    rssi: bool = True


ROWS = [
    Row("office, cold start", "office"),
    Row("office, self-calibrated", "office", "walks"),
    Row("office, survey", "office", "survey.csv.gz"),
    Row("office, survey and mask", "office", "survey.csv.gz", ("site.walkable=walkable.pgm",)),
    Row("hall, cold start", "hall"),
    Row("hall, cold start, bearings only", "hall", rssi=False),
    Row("hall, self-calibrated", "hall", "walks"),
]


class Walk(NamedTuple):
    path: Path
    readings: list
    truth: list


def _ignore(_refusal):
    pass


def walks_of(site):
    paths = {
        truth.with_name(truth.name.replace(".truth", "")): truth for truth in sorted(site.glob("*.truth.csv"))
    }
    return [
        Walk(path, list(read_recording(path, _ignore)), read_truth(truth, _ignore))
        for path, truth in paths.items()
    ]


def run_row(folder, row, scratch, seeds):
    """For each seed, each walk with its estimates."""
    site, overrides = folder / row.site, list(row.overrides)
    walks = walks_of(site)
    if row.calibrate_on:
        files = [walk.path for walk in walks] if row.calibrate_on == "walks" else [site / row.calibrate_on]
        fit = scratch / f"{ROWS.index(row)}.calibration"
        command = [sys.executable, "-m", "radiofix", "calibrate", "-c", site / "site.toml", *files, "-o", fit]
        subprocess.run([*command, *(f"--set={each}" for each in overrides)], check=True, capture_output=True)
        overrides.append(f"site.calibration={fit}")
    config = load_config(site / "site.toml", overrides)

    def estimates(walk, seed):
        readings = (
            walk.readings if row.rssi else [msgspec.structs.replace(r, rssi=None) for r in walk.readings]
        )
        return list(itertools.chain.from_iterable(play(Tracker(config, seed=seed), readings)))

    return [[(walk, estimates(walk, seed)) for walk in walks] for seed in range(seeds)]


def mean_score(runs):
    scores = [summarise([each for walk, found in run for each in match(walk.truth, found)]) for run in runs]
    return Score(*np.mean([score[:4] for score in scores], axis=0).tolist(), None)


def travel_at_rest(runs):
    """Metres a minute that the estimate moves from the first to the last moment of the long stops."""
    metres = seconds = 0.0
    for walk, found in itertools.chain.from_iterable(runs):
        for _, group in itertools.groupby(walk.truth, lambda point: (point.x, point.y)):
            times = [point.time for point in group]
            if times[-1] - times[0] >= _SHORTEST_STOP:
                points = np.array([(each.x, each.y) for each in found if times[0] <= each.time <= times[-1]])
                metres += np.hypot(*np.diff(points, axis=0).T).sum()
                seconds += times[-1] - times[0]
    return 60 * metres / seconds


def still_points(site):
    """The survey as 81 tags that lie still, on the site without calibration."""
    config, found = load_config(site / "site.toml"), []
    readings = read_recording(site / "survey.csv.gz", _ignore)
    for (x, y), group in itertools.groupby(readings, lambda reading: (reading.x, reading.y)):
        heard = list(group)
        times = np.arange(heard[0].time, heard[-1].time).tolist()
        truth = [TruthPoint(time=time, target=heard[0].target, x=x, y=y) for time in times]
        found += match(truth, itertools.chain.from_iterable(play(Tracker(config), heard)))
    return summarise(found)


def _baseline(site, estimator):
    config, walks = load_config(site / "site.toml"), walks_of(site)
    scores = {
        window: mean_score([[(walk, list(estimator(config, walk.readings, window))) for walk in walks]])
        for window in _WINDOWS
    }
    window = min(scores, key=lambda each: scores[each].median)
    label = f"{site.name}, {estimator.__name__} baseline, best window ({window} s)"
    return label, f"{scores[window].median:.2f}", f"{scores[window].p90:.2f}", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    folder = arguments.recordings.absolute()
    with tempfile.TemporaryDirectory() as scratch:
        runs = {row.label: run_row(folder, row, Path(scratch), arguments.seeds) for row in ROWS}
    scores = {label: mean_score(each) for label, each in runs.items()}
    scores["office, still tags, cold start"] = still_points(folder / "office")
    table = [(label, f"{s.median:.2f}", f"{s.p90:.2f}", f"{s.inside_95:.0%}") for label, s in scores.items()]
    table += [
        _baseline(folder / "office", baselines.centroid),
        _baseline(folder / "hall", baselines.triangulation),
    ]
    print_table(["Site and set-up", "Median m", "90th percentile m", "Inside the 95% ellipse"], table)
    hall = runs["hall, cold start"]
    moving = [[pair for pair in run if not pair[0].path.name.startswith("path3")] for run in hall]
    print(f"Hall, cold start: the median is {mean_score(moving).median:.2f} m on paths 1 and 2.")
    print(f"During the stops of path 3 the estimate travels {travel_at_rest(hall):.1f} m a minute.")


if __name__ == "__main__":
    main()
