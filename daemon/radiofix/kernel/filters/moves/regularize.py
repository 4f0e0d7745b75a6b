"""The regularised filter of Musso, Oudjane and Le Gland, as in section 3.1 of Li et al. (2014)."""

import math

from radiofix.kernel.arithmetic.rows import Floats
from radiofix.kernel.compilation.decorators import addressed
from radiofix.kernel.filters.moves.jitter import jitter, shape_of
from radiofix.kernel.records import Track, Work, World


@addressed
def regularize(world: World, work: Work, track: Track, cloud: Floats, _factors: int, _elapsed: float) -> None:
    """Draw positions from a Gaussian kernel with the cloud's covariance."""
    wide, slant, deep = shape_of(work, track, cloud)
    # Half of the best width for a Gaussian in two dimensions, since a cloud may have several modes.
    width = 0.5 * math.pow(track.count, -1 / 6)
    jitter(world, track, cloud, width * wide, width * slant, width * deep)
