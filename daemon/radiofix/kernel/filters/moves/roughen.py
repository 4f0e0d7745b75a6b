"""Roughening, by Gordon, Salmond and Smith, as in section 3.1 of the review by Li et al. (2014)."""

from radiofix.kernel.arithmetic.rows import Floats, largest
from radiofix.kernel.compilation.decorators import addressed, internal
from radiofix.kernel.filters.moves.jitter import jitter
from radiofix.kernel.records import SPARE, Track, Work, World, X, Y

_TUNING = 0.2  # K; the review leaves the size of the jitter open


@addressed
def roughen(world: World, work: Work, track: Track, cloud: Floats, _factors: int, _elapsed: float) -> None:
    """Jitter each coordinate by K·E·N^(-1/2), where E is the cloud's extent in it."""
    scale = _TUNING * track.count**-0.5
    wide, deep = _extent(work, cloud[X], track.count), _extent(work, cloud[Y], track.count)
    jitter(world, track, cloud, scale * wide, 0.0, scale * deep)


@internal
def _extent(work: Work, row: Floats, count: int) -> float:
    negated = work.rows[SPARE]
    for i in range(count):
        negated[i] = -row[i]
    return largest(row, count) + largest(negated, count)
