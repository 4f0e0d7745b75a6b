"""Bridging densities, as Septier and Peters give them in section 2.3.3.1 of Peters and Matsui (eds., 2015).

A likelihood too sharp for the cloud is applied in parts, with a resampling and a move between them.
"""

from radiofix.kernel.compiler import f32, internal
from radiofix.kernel.ess import effective_size, normalise, threshold
from radiofix.kernel.moves.mcmc import metropolis
from radiofix.kernel.records import FIT, LOG_WEIGHT, SPARE, WEIGHT, Floats, Track, Work, World
from radiofix.kernel.resampling import resample

_MAX_BRIDGES = 5
_MAX_HALVINGS = 6
_SLACK = 0.5  # a bridge may take the effective size this far below the threshold for resampling


@internal
def temper(world: World, work: Work, track: Track, cloud: Floats, factors: int, elapsed: float) -> float:
    """Apply parts of the likelihood in FIT. Returns the power of it that is left to apply."""
    model, count = world.model, track.count
    least = _SLACK * threshold(model, count) * count
    left = 1.0
    for _ in range(_MAX_BRIDGES):
        part = left
        for _ in range(_MAX_HALVINGS):
            if _size_after(world, work, track, cloud, part) >= least:
                break
            part /= 2
        if part == left:
            break
        _size_after(world, work, track, cloud, part)
        resample(model, work, track, cloud, count)
        track.resamplings += 1
        left -= part
        metropolis(world, work, track, cloud, factors, elapsed, 1 - left)
    return left


@internal
def _size_after(world: World, work: Work, track: Track, cloud: Floats, part: float) -> float:
    """The effective size with this power of the likelihood, whose weights stay in WEIGHT."""
    tried = work.rows[SPARE]
    for i in range(track.count):
        tried[i] = cloud[LOG_WEIGHT, i] + f32(part) * work.rows[FIT, i]
    normalise(tried, work.rows[WEIGHT], track.count)
    return effective_size(world.model, work.rows[WEIGHT], track.count)
