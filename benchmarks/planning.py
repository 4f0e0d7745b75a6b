"""python -m benchmarks.planning [--seeds N]

The tracked error on an L-shaped site, with the sensors of `radiofix plan` and with regular grids.
"""

import argparse
import itertools
import tempfile
import time
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from PIL import Image

from benchmarks.tables import print_table
from radiofix import Tracker
from radiofix.config import Config
from radiofix.config.keys.site import Sensor
from radiofix.config.loading.load import load_with_no_sensors
from radiofix.evaluation.scoring import Match, match, summarise
from radiofix.planning import plan_sensors
from radiofix.simulation import Radio, Simulation, Walk, tour
from radiofix.tracking.playback import play

SIDE, ARM = 30, 10  # metres: the arms lie along the two axes
_HEIGHT = 1.1  # where `plan` puts the sensors of an empty site


def l_site(folder: Path) -> Config:
    mask = np.zeros((SIDE, SIDE), np.uint8)
    mask[-ARM:] = mask[:, :ARM] = 255
    Image.fromarray(mask.repeat(10, axis=0).repeat(10, axis=1)).save(folder / "l.png")
    return load_with_no_sensors({"site": {"bounds": [[0, 0], [SIDE, SIDE]], "walkable": folder / "l.png"}})


def with_grid(site: Config, across: int, inset: float) -> Config:
    """Those points of a square grid that are in the L. The outer ones are `inset` metres from the walls."""
    lines = np.linspace(inset, SIDE - inset, across).tolist()
    places = [place for place in itertools.product(lines, lines) if min(place) <= ARM]
    return replace(site, sensors={f"s{n}": Sensor(position=(*xy, _HEIGHT)) for n, xy in enumerate(places)})


def walk(rng: np.random.Generator) -> Walk:
    """Between places that are uniform over the L, by way of the corner where it changes arms."""
    places = [xy for xy in rng.uniform(0.3, SIDE - 0.3, (60, 2)) if xy.min() < ARM - 0.3]
    stops = []
    for here, there in zip(places, [*places[1:], places[0]], strict=True):
        stops.append((*here, rng.exponential(8)))
        if np.maximum(here, there).min() > ARM:
            stops.append((*rng.uniform(0.3, ARM - 0.3, 2), 0.0))
    return tour(*stops)


def tracked(config: Config, seed: int, seconds: float) -> list[Match]:
    rng = np.random.default_rng(seed)
    world = Simulation(config, {f"tag-{n}": walk(rng) for n in range(4)}, Radio(), seed=seed)
    estimates = play(Tracker(config, seed=seed), world.readings(seconds))
    return match(world.truth(seconds), itertools.chain.from_iterable(estimates))


def _row(label: str, config: Config, seeds: int) -> list[object]:
    runs = [tracked(config, seed, 120) for seed in range(seeds)]
    means = [np.mean([each.error for each in run]) for run in runs]
    score = summarise([each for run in runs for each in run])
    mean = f"{np.mean(means):.2f} ± {np.std(means, ddof=1) / seeds**0.5:.2f}"
    return [len(config.sensors), label, mean, f"{score.median:.2f}", f"{score.p90:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = parser.parse_args().seeds
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        site = l_site(Path(folder))
        for across in (3, 4, 5, 6):
            insets = {"grid, near the walls": 0.5, "grid, at the middles of its cells": SIDE / across / 2}
            layouts = {label: with_grid(site, across, inset) for label, inset in insets.items()}
            count, began = len(next(iter(layouts.values())).sensors), time.process_time()
            planned = plan_sensors(site, count).after.config
            layouts[f"plan, in {time.process_time() - began:.0f} s of CPU"] = planned
            rows += [_row(label, config, seeds) for label, config in layouts.items()]
    print_table(["Sensors", "Layout", "Mean error (m)", "Median", "90th percentile"], rows)


if __name__ == "__main__":
    main()
