"""Simulated sites for `radiofix place`, whose errors are not those of its model."""

from typing import NamedTuple

import numpy as np

from radiofix import load_config
from radiofix.simulation import START, Simulation, wander
from radiofix_drivers import Reading

_TAG_HEIGHT = 1.1


class Site(NamedTuple):
    tables: dict
    """With every sensor's true position."""
    recordings: list


def scattered(rng, width, depth, columns, rows):
    """Sensors on a rough grid, at heights that differ by some decimetres."""
    cells = np.array([(column, row) for column in range(columns) for row in range(rows)])
    places = (cells + rng.uniform(0.1, 0.9, cells.shape)) / (columns, rows) * (width, depth)
    positions = np.column_stack([places, rng.uniform(2.2, 2.6, len(places))]).round(2)
    sensors = {f"s{number}": {"position": position} for number, position in enumerate(positions.tolist())}
    return {"site": {"bounds": [[0, 0], [width, depth]], "target_height": _TAG_HEIGHT}, "sensors": sensors}


def uwb_mesh(seed, width=30, depth=20, columns=5, rows=4, reach=25.0):
    """Anchors that range to each other ten times. One pair in five is blocked for good."""
    rng = np.random.default_rng(seed)
    tables = scattered(rng, width, depth, columns, rows)
    names, positions = _sensors(tables)
    delays, readings = rng.normal(0, 0.03, len(names)), []
    for one, other in zip(*np.triu_indices(len(names), 1), strict=True):
        distance = np.linalg.norm(positions[one] - positions[other])
        steady = distance + delays[one] + delays[other] + rng.normal(0, 0.05) + _detours(rng, ())
        ranges = np.abs(steady + rng.normal(0, 0.05, 10 if distance < reach else 0)).tolist()
        readings += [Reading(names[one], names[other], range=r, time=START + n) for n, r in enumerate(ranges)]
    return Site(tables, [sorted(readings, key=lambda reading: reading.time)])


def uwb_walk(seed, width=30, depth=20, columns=4, rows=3, seconds=300):
    """Anchors that range in turn to a walker, twice a second. One path in five is blocked, for 3 s."""
    rng = np.random.default_rng(seed)
    tables = scattered(rng, width, depth, columns, rows)
    names, positions = _sensors(tables)
    times = np.arange(2 * seconds * len(names)).reshape(-1, len(names)) / (2 * len(names))
    x, y, _ = wander(tables["site"]["bounds"], seed=seed).at(times)
    distances = np.linalg.norm(np.stack([x, y, np.full_like(x, _TAG_HEIGHT)], axis=-1) - positions, axis=-1)
    detours = np.repeat(_detours(rng, (len(times), len(names))), 6, axis=0)[: len(times)]
    ranges = distances + rng.normal(0, 0.03, len(names)) + rng.normal(0, 0.1, times.shape) + detours
    readings = [
        Reading(
            names[sensor],
            "tag",
            range=abs(ranges[row, sensor].item()),
            time=START + times[row, sensor].item(),
        )
        for row, sensor in np.argwhere(distances < 25)
    ]
    return Site(tables, [readings])


def bluetooth_walk(seed, seconds=300):
    """Two walkers, with the simulator's shadowing, fading and unequal gains."""
    tables = scattered(np.random.default_rng(seed), 20, 15, 4, 3)
    tags = {f"tag{number}": wander(tables["site"]["bounds"], seed=2 * seed + number) for number in range(2)}
    return Site(tables, [list(Simulation(load_config(tables), tags, seed=seed).readings(seconds))])


def with_corners_only(tables):
    """The tables without any sensor but the one that is furthest towards each corner."""
    names, positions = _sensors(tables)
    kept = []
    for direction in ((-1, -1), (1, 1), (-1, 1), (1, -1)):
        order = np.argsort(-positions[:, :2] @ direction, kind="stable")
        kept.append(next(names[at] for at in order if names[at] not in kept))
    return tables | {"sensors": {name: tables["sensors"][name] for name in kept}}


def _sensors(tables):
    return list(tables["sensors"]), np.array([sensor["position"] for sensor in tables["sensors"].values()])


def _detours(rng, shape):
    return rng.exponential(0.7, shape) * (rng.random(shape) < 0.2)
