"""One step of every due target's filter."""

import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.compiler import compiled, f32, f64, internal
from radiofix.kernel.ess import effective_size, normalise, threshold
from radiofix.kernel.evidence import new_evidence
from radiofix.kernel.kld import needed_size
from radiofix.kernel.likelihood import weigh
from radiofix.kernel.motion import predict
from radiofix.kernel.moves.select import after_resampling, update_with_move
from radiofix.kernel.records import (
    LOG_WEIGHT,
    WEIGHT,
    Floats,
    Indices,
    Records,
    Track,
    Work,
    World,
)
from radiofix.kernel.report import report
from radiofix.kernel.resampling import resample
from radiofix.kernel.seeding import recover, seed

_LONG_GAP = 3.0  # seconds after which the cloud will have spread far beyond what its count was chosen for
_MAX_LEVEL_DRIFT = 4.0  # dB² over one gap, however long


@compiled
def advance(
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
    tracks: Records,
    links: Records,
    clouds: Floats,
    due: Indices,
    now: float,
    moves: bool | None,
) -> None:
    """Bring the tracks in the slots `due` to `now`, with the readings that their links have absorbed.

    With `moves` None, numba leaves the moves and `kld-gradient` out, which shortens the first start.
    """
    world = World(models[0], sensors, walkable, zones, maps)
    work = Work(rows, spare_clouds, index, bins, evidence)
    model, weight = world.model, rows[WEIGHT]
    for slot in due:
        track, own, cloud = tracks[slot], links[slot], clouds[slot]
        born = track.count == 0
        elapsed = 0.0 if born else max(now - track.time, 0.0)
        track.time = now
        _prepare(world, work, track, cloud, elapsed)
        factors = new_evidence(world, track, own, evidence, now)
        if born:
            _start(world, work, track, own, cloud, now)
        elif moves is None:
            predict(world, work, track, cloud, track.count, elapsed)
            weigh(world, work, track, cloud, track.count, factors, cloud[LOG_WEIGHT])
        else:
            update_with_move(world, work, track, cloud, factors, elapsed)
        normalise(cloud[LOG_WEIGHT], weight, track.count)
        track.effective = effective_size(model, weight, track.count)
        track.share = track.effective / f32(track.count)
        report(world, work, track, own, cloud, now, elapsed, born)
        if model.always or track.share < threshold(model, track.count):
            wanted = needed_size(model, work, track, cloud) if model.adaptive else model.capacity
            resample(model, work, track, cloud, wanted)
            track.resamplings += 1
            if moves is not None and not born:
                after_resampling(world, work, track, cloud, factors, elapsed)
        recover(world, work, track, own, cloud, now)


@internal
def _start(world: World, work: Work, track: Track, links: Records, cloud: Floats, now: float) -> None:
    level, doubt = f64(track.prior_level), f64(track.prior_level_variance)
    track.level_variance = seed(world, work, track, links, cloud, now, level, doubt)
    track.count, track.probed = world.model.capacity, now


@internal
def _prepare(world: World, work: Work, track: Track, cloud: Floats, elapsed: float) -> None:
    model, count = world.model, track.count
    if track.prior_level_variance > 0:
        track.level_variance += min(model.level_drift * elapsed, _MAX_LEVEL_DRIFT)
    if elapsed > _LONG_GAP and count < model.capacity:
        normalise(cloud[LOG_WEIGHT], work.rows[WEIGHT], count)
        resample(model, work, track, cloud, model.capacity)
