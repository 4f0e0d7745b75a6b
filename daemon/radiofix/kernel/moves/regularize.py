"""The regularised filter of Musso, Oudjane and Le Gland, as in section 3.1 of Li et al. (2014)."""

import math

from radiofix.kernel.arrays import dot, fill
from radiofix.kernel.compiler import f32, internal
from radiofix.kernel.moves.jitter import jitter
from radiofix.kernel.records import WEIGHT, Floats, Track, Work, World, X, Y
from radiofix.kernel.summary import cholesky, second_moment


@internal
def regularize(world: World, work: Work, track: Track, cloud: Floats) -> None:
    """Draw positions from a Gaussian kernel with the cloud's covariance."""
    count, weight, x, y = track.count, work.rows[WEIGHT], cloud[X], cloud[Y]
    fill(weight, count, f32(1 / count))
    spread = second_moment(weight, x, y, count, dot(weight, x, count), dot(weight, y, count))
    wide, slant, deep = cholesky(spread)
    # Half of the best width for a Gaussian in two dimensions, since a cloud may have several modes.
    width = 0.5 * math.pow(count, -1 / 6)
    jitter(world, track, cloud, width * wide, width * slant, width * deep)
