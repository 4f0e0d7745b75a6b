"""From a weighted cloud to what subscribers are told."""

import math

from radiofix.kernel.arithmetic.rows import Floats
from radiofix.kernel.arithmetic.weights import cholesky
from radiofix.kernel.compilation.decorators import internal
from radiofix.kernel.estimates.rest import MIN_VARIANCE, hold
from radiofix.kernel.estimates.summary import summarise
from radiofix.kernel.estimates.zones import update_zone
from radiofix.kernel.model.terrain import nearest_walkable
from radiofix.kernel.records import RANGE, RSS, Model, Track, Work, World

_CLEAR_EXPONENT = 2.4


@internal
def report(world: World, work: Work, track: Track, cloud: Floats, elapsed: float, born: bool) -> None:
    model, ticks = world.model, min(elapsed / track.tick, 1.0)
    xx, xy, yy = spread = summarise(model, work, track, cloud, ticks, born)
    track.x, track.y = track.mean_x, track.mean_y
    if born:
        track.anchor_x, track.anchor_y = track.x, track.y
    elif model.hold_after > 0 and not track.fixed:
        hold(model, track, ticks)
    track.x, track.y = track.x + track.age * track.vx, track.y + track.age * track.vy
    if model.masked:  # the mean of places around a wall can lie in it
        track.x, track.y = nearest_walkable(world, track.x, track.y, track.floor)
    scale = 1.0
    if model.covariance_inflation > 0 and not track.fixed:
        # Sensors' errors are taken as independent. Reflections are not, nor are the walls that make
        # a signal fall off more steeply than in free space: such a slope is less sharp than it seems.
        scale = (
            (track.exponent / _CLEAR_EXPONENT) ** 2
            if track.lead == RSS
            else model.covariance_inflation * track.reduced_chi2
        )
    if track.lead == RANGE:  # blocked paths all err the same way, and the cloud has the short side's scale
        scale *= model.nlos_scale
    dx, dy = track.mean_x - track.x, track.mean_y - track.y
    track.xx, track.xy, track.yy = scale * xx + dx * dx, scale * xy + dx * dy, scale * yy + dy * dy
    # Without this diffusion, a still target's particles would all be copies of a few.
    wide, slant, deep = cholesky(spread)
    rate = track.roughening * math.sqrt(track.size / (xx + yy + 1e-12) / max(track.tick, track.period))
    track.diffusion[0], track.diffusion[1], track.diffusion[2] = rate * wide, rate * slant, rate * deep
    if model.zones:
        update_zone(world, work, track, cloud, ticks, born)


@internal
def widen(model: Model, track: Track, more_xx: float, more_xy: float, more_yy: float) -> None:
    """Add to the covariance. The 95% ellipse reaches no further along either axis than the site does."""
    xx, xy, yy = track.xx + more_xx, track.xy + more_xy, track.yy + more_yy
    across = min((model.half_width + abs(track.x)) / math.sqrt(model.chi2_95 * xx + 1e-12), 1.0)
    along = min((model.half_depth + abs(track.y)) / math.sqrt(model.chi2_95 * yy + 1e-12), 1.0)
    track.xx = across * across * xx + MIN_VARIANCE
    track.xy = across * along * xy * 0.9999
    track.yy = along * along * yy + MIN_VARIANCE
