"""One step of every due target's filter."""

import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.compiler import compiled, f32, f64, internal
from radiofix.kernel.ess import effective_size, normalise, threshold
from radiofix.kernel.evidence import gather_evidence
from radiofix.kernel.kld import needed_size, size_for
from radiofix.kernel.likelihood import weigh
from radiofix.kernel.memory import remember
from radiofix.kernel.motion import predict
from radiofix.kernel.moves.hooks import EXTEND, RENEW, UPDATE, call_hook
from radiofix.kernel.presence import judge_presence
from radiofix.kernel.prior import locate_hearers
from radiofix.kernel.ranges import follow_ranges
from radiofix.kernel.records import (
    LOG_WEIGHT,
    OPENED,
    RANGE,
    RSS,
    WEIGHT,
    Floats,
    Indices,
    Records,
    Track,
    Work,
    World,
)
from radiofix.kernel.report import report, widen
from radiofix.kernel.resampling import resample
from radiofix.kernel.residuals import review
from radiofix.kernel.rest import can_skip, follow_anchor, since_update
from radiofix.kernel.seeding import COLLAPSED, mend, recover, seed, set_off
from radiofix.kernel.storage import moved_for_room, put_away, stored

_MIN_PROBE_INTERVAL = 0.5
_LONG_GAP = 3.0  # seconds after which the cloud will have spread far beyond what its count was chosen for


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
    hooks: NDArray[np.uint64],
) -> bool:
    """Bring the tracks in the slots `due` to `now`, with the readings that their links have absorbed.

    `hooks` are the addresses of the chosen move, from `moves.choice`. Returns whether a cloud has
    memory to give back.
    """
    world = World(models[0], sensors, walkable, zones, maps)
    work = Work(rows, spare_clouds, index, bins, evidence)
    model, shrunk = world.model, False
    for slot in due:
        track, own = tracks[slot], links[slot]
        born = track.count == 0
        elapsed = 0.0 if born else max(now - track.time, 0.0)
        track.time = now
        remember(world, track, own, now, elapsed)
        if not born and can_skip(model, track, own):
            follow_anchor(track, min(elapsed / track.tick, 1.0))
        else:
            shrunk |= _update(world, work, track, own, clouds[slot], elapsed, hooks)
        if model.indoors:
            judge_presence(world, track, own, elapsed, born)
    return shrunk


@internal
def _update(
    world: World,
    work: Work,
    track: Track,
    links: Records,
    store: Floats,
    elapsed: float,
    hooks: NDArray[np.uint64],
) -> bool:
    """Predict, weigh, report and resample."""
    model, weight, born, now = world.model, work.rows[WEIGHT], track.count == 0, track.time
    span, track.updated = since_update(track, elapsed), now
    cloud = stored(store, track.row_length)
    # One that sets off needs particles for its velocity before it is next resampled.
    size = model.capacity if born or elapsed > _LONG_GAP else size_for(model, track, 0)
    if moved_for_room(model, work, track, cloud, model.capacity if hooks[UPDATE] + hooks[EXTEND] else size):
        cloud = work.clouds[OPENED]
    if size > track.count and not born:
        normalise(cloud[LOG_WEIGHT], weight, track.count)
        resample(model, work, track, cloud, size)
    factors = find_factors(world, work, track, links)
    if born:
        seed(world, work, track, cloud, factors)
    elif hooks[UPDATE]:
        call_hook(hooks[UPDATE], world, work, track, cloud, factors, span)
    else:
        predict(world, work, track, cloud, track.count, span)
        weigh(world, work, track, cloud, track.count, factors, cloud[LOG_WEIGHT])
    normalise(cloud[LOG_WEIGHT], weight, track.count)
    track.effective = effective_size(model, weight, track.count)
    track.share = track.effective / f32(track.count)
    mended = model.probes > 0 and track.effective < min(COLLAPSED, 0.1 * track.count)
    if mended:
        mend(world, work, track, cloud, factors)
        if born:  # the first readings say nothing of velocity, and left only a few
            set_off(track, cloud, track.count)
    report(world, work, track, cloud, elapsed, born)
    review(world, track, links, work.evidence, factors, born)
    if model.always or track.share < threshold(model, track.count):
        wanted = needed_size(model, work, track, cloud) if model.adaptive else model.capacity
        if moved_for_room(model, work, track, cloud, wanted):
            cloud = work.clouds[OPENED]
        resample(model, work, track, cloud, wanted)
        track.resamplings += 1
        for hook in (hooks[RENEW], hooks[EXTEND]):
            if hook and not (born or mended):
                call_hook(hook, world, work, track, cloud, factors, span)
    if model.probes > 0 and now - track.probed >= max(track.tick, _MIN_PROBE_INTERVAL):
        track.probed = now
        recover(world, work, track, links, cloud, factors)
    doubt = f64(track.lead == RSS)
    widen(model, track, doubt * track.doubt[0], doubt * track.doubt[1], doubt * track.doubt[2])
    return put_away(model, track, cloud, store)


@internal
def find_factors(world: World, work: Work, track: Track, links: Records) -> int:
    """From the links' means to the factors in `work.evidence`. Returns their number."""
    factors = gather_evidence(world, track, links, work.evidence)
    locate_hearers(world, track, links, work.evidence, factors)
    if track.lead == RANGE:
        follow_ranges(world.model, track, work.evidence, factors)
    return factors
