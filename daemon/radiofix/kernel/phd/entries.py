"""Python's ways into the motion and the report that identified targets use."""

import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.arrays import copy, fill
from radiofix.kernel.compiler import compiled, f32
from radiofix.kernel.motion import predict
from radiofix.kernel.records import (
    FLOOR,
    TRIAL,
    VX,
    VY,
    WEIGHT,
    Floats,
    Indices,
    Records,
    Work,
    World,
    X,
    Y,
)
from radiofix.kernel.report import report, widen

_TICK = 1.0  # seconds; a path has no links from which to take a scale of time


@compiled
def predict_paths(
    models: Records,
    sensors: Records,
    walkable: NDArray[np.uint8],
    zones: NDArray[np.uint16],
    maps: Floats,
    rows: Floats,
    spare_clouds: Floats,
    index: Indices,
    bins: NDArray[np.uint8],
    evidence: Records,
    movers: Records,
    cloud: Floats,
    count: int,
    elapsed: float,
) -> None:
    world, work = (
        World(models[0], sensors, walkable, zones, maps),
        Work(rows, spare_clouds, index, bins, evidence),
    )
    predict(world, work, movers[0], cloud, count, elapsed)


@compiled
def report_paths(
    models: Records,
    sensors: Records,
    walkable: NDArray[np.uint8],
    zones: NDArray[np.uint16],
    maps: Floats,
    rows: Floats,
    spare_clouds: Floats,
    index: Indices,
    bins: NDArray[np.uint8],
    evidence: Records,
    paths: Records,
    cloud: Floats,
    tracks: Records,
    now: float,
) -> None:
    """Bring the report in each of `tracks` up to date with the path at the same place."""
    world, work = (
        World(models[0], sensors, walkable, zones, maps),
        Work(rows, spare_clouds, index, bins, evidence),
    )
    own = spare_clouds[TRIAL]
    for place in range(len(paths)):
        path, track = paths[place], tracks[place]
        born = track.count == 0
        elapsed = 0.0 if born else max(now - track.time, 0.0)
        track.time, track.count, track.share = now, path.count, f32(1)
        track.tick = f32(_TICK)
        for row in (X, Y, VX, VY, FLOOR):
            copy(cloud[row, path.start :], own[row], path.count)
        fill(rows[WEIGHT], path.count, f32(1) / f32(path.count))
        report(world, work, track, own, elapsed, born)
        widen(world.model, track, 0.0, 0.0, 0.0)
