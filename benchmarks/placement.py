"""python -m benchmarks.placement [RECORDINGS] [--seeds N]

How well `radiofix place` finds all but four sensors. RECORDINGS is the folder that benchmarks.accuracy
takes. Without it, only the simulations are run.
"""

import argparse
import csv
import math
import time
import tomllib
from pathlib import Path

import numpy as np

from benchmarks import placement_sites
from benchmarks.placement_sites import Site, with_corners_only
from benchmarks.tables import print_table
from radiofix import load_config
from radiofix.placement.linking import network_of
from radiofix.placement.log import Log
from radiofix.placement.verdict import placements_of
from radiofix_drivers.transports.files import read_recording

SIMULATED = {
    "UWB, 20 anchors that range to each other": placement_sites.uwb_mesh,
    "UWB, 12 anchors and a walker": placement_sites.uwb_walk,
    "UWB, 100 anchors that reach 20 m in 80 × 80 m": lambda seed: placement_sites.uwb_mesh(
        seed, 80, 80, 10, 10, 20
    ),
    "Bluetooth, 12 sensors and two walkers": placement_sites.bluetooth_walk,
}


def ignore(_):
    pass


def trial(site, given, seed):
    """Each unplaced sensor's error, radius and whether it has a warning; and the CPU time."""
    started, config = time.process_time(), load_config(given)
    log = Log(config, ignore)
    for readings in site.recordings:
        log.read(readings)
    network = network_of(config, log, ignore)
    truth = [site.tables["sensors"][name]["position"][:2] for name in network.sensors]
    placements = placements_of(config, network, seed, ignore)
    scores = [(math.dist(p.position, truth[p.sensor]), p.radius_95, p.doubt is not None) for p in placements]
    return np.array(scores), time.process_time() - started


def recorded(folder):
    """The site, and the part of its tables that is given."""
    tables = tomllib.loads((folder / "site.toml").read_text())
    paths = [path for path in sorted(folder.glob("*.csv")) if not path.match("*.truth.csv")]
    given = with_corners_only(tables)
    if (positions := folder / "positions.csv") in paths:
        paths.remove(positions)
        rows = csv.DictReader(positions.read_text().splitlines())
        tables["sensors"] = {row["target"]: {"position": [float(row["x"]), float(row["y"])]} for row in rows}
    return Site(tables, [list(read_recording(path, ignore)) for path in paths]), given


def row(name, trials):
    runs, seconds = zip(*trials, strict=True)
    each = [np.sqrt(np.mean(run[:, 0] ** 2)) for run in runs]
    error, radius, warned = np.vstack(runs).T
    return (
        name,
        len(runs[0]),
        f"{np.sqrt(np.mean(error**2)):.2f} ({min(each):.2f} to {max(each):.2f})",
        f"{np.median(radius):.2f}",
        f"{np.mean(error <= radius):.0%}",
        f"{warned.mean():.0%}",
        f"{np.mean(seconds):.0f}",
    )


def rows(folder, seeds):
    for name in ("mesh44", "office", "uwb_hall") if folder else ():
        site, given = recorded(folder / name)
        yield row(name, [trial(site, given, seed) for seed in seeds])
    for name, simulate in SIMULATED.items():
        sites = [simulate(seed) for seed in seeds]
        yield row(name, [trial(site, with_corners_only(site.tables), 0) for site in sites])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, default=5, help="runs on each recording, and simulated sites")
    arguments = parser.parse_args()
    if arguments.recordings and not (arguments.recordings / "mesh44" / "site.toml").exists():
        parser.error(f"{arguments.recordings} has no mesh44/site.toml")
    if arguments.seeds < 1:
        parser.error("it takes at least 1 seed")
    header = ("Site", "Unplaced", "RMS error m", "Median radius m", "Inside it", "Warned of", "CPU s")
    print_table(header, rows(arguments.recordings, range(arguments.seeds)))


if __name__ == "__main__":
    main()
