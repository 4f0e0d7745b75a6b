"""From a weighted cloud to what subscribers are told."""

import math

from radiofix.kernel.compiler import f32, internal
from radiofix.kernel.records import BEARING, Floats, Model, Records, Track, Work, World
from radiofix.kernel.residuals import steady_covariance, update_residuals
from radiofix.kernel.summary import cholesky, summarise
from radiofix.kernel.terrain import nearest_walkable
from radiofix.kernel.zones import update_zone

_MIN_VARIANCE = 1e-4  # nothing is known to better than a centimetre
_LONGEST_HOLD = 60.0


@internal
def report(
    world: World,
    work: Work,
    track: Track,
    links: Records,
    cloud: Floats,
    now: float,
    elapsed: float,
    born: bool,
) -> None:
    model = world.model
    spread = summarise(model, work, track, cloud, born)
    update_residuals(world, track, links)
    steady = (0.0, 0.0, 0.0)
    if model.rss_bias > 0 and not track.fixed:  # a fixed target's cloud allows for steady errors itself
        steady = steady_covariance(world, track, links, now, spread)
    patience, rest_bias = model.rss_patience, model.rss_rest_bias
    for place in range(track.links):
        if links[place].kind == BEARING:
            patience, rest_bias = f32(1), model.bearing_rest_bias
    settled = min(track.rest / (patience * model.settle_time), 1.0)
    frozen = 1 + rest_bias * settled * settled  # walking averages the fading out; lying still does not
    track.x, track.y = track.mean_x, track.mean_y
    if born:
        track.anchor_x, track.anchor_y = track.x, track.y
    elif model.hold_time > 0 and not track.fixed:
        _hold(model, track, elapsed, patience * model.hold_time)
    if model.masked:  # the mean of places around a wall can lie in it
        track.x, track.y = nearest_walkable(world, track.x, track.y, track.floor)
    dx, dy = track.mean_x - track.x, track.mean_y - track.y
    xx = frozen * steady[0] + dx * dx + _MIN_VARIANCE
    xy = frozen * steady[1] + dx * dy
    yy = frozen * steady[2] + dy * dy + _MIN_VARIANCE
    # The weaker part of a split cloud has to be seen as a rival before resampling loses it.
    split = spread[0] + spread[2] > 2 * track.size
    near = (0.5 * track.size, 0.0, 0.5 * track.size) if split else spread
    track.near_xx, track.near_xy, track.near_yy = xx + near[0], xy + near[1], yy + near[2]
    # A rival counts by the square of its probability: a weak one is mostly ruled out by the track's history.
    rivals = model.rival_share * track.rival_odds / (1 + track.rival_odds) ** 2
    track.xx = xx + spread[0] + rivals * track.rival_xx
    track.xy = xy + spread[1] + rivals * track.rival_xy
    track.yy = yy + spread[2] + rivals * track.rival_yy
    # Particles diffuse within the steady error, or a still target's cloud would shrink to the one
    # point that fits that error best.
    creep = track.creep + model.rest_creep * settled
    wide, slant, deep = cholesky(steady)
    track.wander[0], track.wander[1], track.wander[2] = creep * wide, creep * slant, creep * deep
    if model.zones:
        update_zone(world, work, track, cloud, steady, elapsed, born)


@internal
def _hold(model: Model, track: Track, elapsed: float, delay: float) -> None:
    """Keep the dot still while the cloud only wanders about one place.

    The anchor is the mean of the estimates since the target came to rest. The longer that lasts, the
    more the anchor is reported; the further the cloud is from it, the faster the rest is forgotten.
    """
    dx, dy = track.mean_x - track.anchor_x, track.mean_y - track.anchor_y
    radius = model.hold_radius * (1 + model.hold_growth * track.rest / _LONGEST_HOLD)
    strain = (dx * dx + dy * dy) / (radius**2 * track.size + _MIN_VARIANCE)
    release = model.hold_rate * strain * strain * track.moving
    track.rest = min(track.rest + elapsed, _LONGEST_HOLD) * math.exp(-min(release * elapsed, 30.0))
    follow = elapsed / (elapsed + 0.5 * track.rest + 1e-9)
    track.anchor_x += follow * dx
    track.anchor_y += follow * dy
    loose = f32(1 / (1 + (track.rest / delay) ** 4))
    track.x = track.anchor_x + loose * (track.mean_x - track.anchor_x)
    track.y = track.anchor_y + loose * (track.mean_y - track.anchor_y)
    track.vx *= loose
    track.vy *= loose
