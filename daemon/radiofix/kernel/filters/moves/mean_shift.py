"""Mean shift, by equation 21 of the review by Li et al. (2014), as in Chang and Ansari's kernel filter.

Each particle climbs one step up the cloud's own density, and a draw from the kernel parts the copies. A
sample of the cloud stands for the neighbours, or the cost would grow as the square of the count.
"""

from radiofix.kernel.arithmetic.rows import Floats, fill
from radiofix.kernel.compilation.decorators import addressed, f32
from radiofix.kernel.filters.moves.jitter import jitter, place, shape_of
from radiofix.kernel.records import COPY, Track, Work, World, X, Y

_NEIGHBOURS = 48
_WIDTH = 0.4  # the kernel's standard deviation, over the cloud's
_RADIUS = _WIDTH * 6**0.5  # of an Epanechnikov kernel that wide


@addressed
def mean_shift(world: World, work: Work, track: Track, cloud: Floats, _factors: int, _elapsed: float) -> None:
    count, x, y = track.count, cloud[X], cloud[Y]
    mass, pull_x, pull_y = work.clouds[COPY, 0], work.clouds[COPY, 1], work.clouds[COPY, 2]
    wide, slant, deep = shape_of(work, track, cloud)
    per_x, lean, per_y = f32(1 / (_RADIUS * wide)), f32(slant / wide), f32(1 / (_RADIUS * deep))
    fill(mass, count, f32(1))  # a particle is its own neighbour
    fill(pull_x, count, f32(0))
    fill(pull_y, count, f32(0))
    for neighbour in range(_NEIGHBOURS):
        to_x, to_y = x[neighbour * count // _NEIGHBOURS], y[neighbour * count // _NEIGHBOURS]
        for i in range(count):
            dx, dy = to_x - x[i], to_y - y[i]
            across, along = dx * per_x, (dy - lean * dx) * per_y
            kernel = max(f32(1) - across * across - along * along, f32(0))
            mass[i] += kernel
            pull_x[i] += kernel * dx
            pull_y[i] += kernel * dy
    for i in range(count):
        place(world, cloud, i, x[i] + pull_x[i] / mass[i], y[i] + pull_y[i] / mass[i])
    jitter(world, track, cloud, _WIDTH * wide, _WIDTH * slant, _WIDTH * deep)
