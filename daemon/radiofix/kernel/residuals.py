"""How far each sensor is from the estimate, and what that says about the estimate."""

import math

from radiofix.kernel.approx import log2
from radiofix.kernel.compiler import f32, f64, internal
from radiofix.kernel.evidence import noise_variances
from radiofix.kernel.likelihood import DB_PER_OCTAVE, NEAR_FIELD, path_loss
from radiofix.kernel.records import ELEVATION, RSS, Link, Records, Track, World
from radiofix.kernel.summary import Covariance
from radiofix.kernel.terrain import map_offset

_HORIZON = 60.0  # seconds for which a silent sensor still counts towards the geometry
_MAX_MISFIT = 9.0
_MAP_INFORMATION = 2.0  # the slopes of a radio map tell about as much again as path loss does


@internal
def update_residuals(world: World, track: Track, links: Records) -> None:
    for place in range(track.links):
        if links[place].span > 0:
            links[place].residual = _residual(world, track, links[place])


@internal
def _residual(world: World, track: Track, link: Link) -> float:
    model, sensor = world.model, world.sensors[link.sensor]
    x, y = track.mean_x, track.mean_y
    dx, dy = x - sensor.x, y - sensor.y
    dz = model.elevations[track.floor] + track.height - sensor.z
    if link.kind == ELEVATION:
        measured = math.atan2(link.mean_b if sensor.polarity > 0 else -link.mean_b, link.mean_a)
        return measured - math.atan2(abs(dz), math.sqrt(dx * dx + dy * dy))
    if link.kind == RSS:
        expected = track.level - track.exponent * path_loss(
            dx, dy, dz, log2(track.reference * track.reference)
        )
        expected += sensor.gain - model.floor_loss * abs(track.floor - sensor.floor)
        if sensor.map_columns:
            expected += map_offset(world.maps, sensor, x, y, f32(track.floor))
        return f64(link.mean_a - expected)
    cos, sin = math.cos(sensor.heading), math.sin(sensor.heading)
    ahead, aside = dx * cos + dy * sin, (dy * cos - dx * sin) * sensor.sense
    ahead = abs(ahead) if sensor.linear else ahead
    return math.atan2(ahead * link.mean_b - aside * link.mean_a, ahead * link.mean_a + aside * link.mean_b)


@internal
def steady_covariance(
    world: World, track: Track, links: Records, now: float, spread: Covariance
) -> Covariance:
    """The error that no number of readings removes, since it comes from each sensor's steady error.

    It is the Cramér-Rao bound for those errors with the transmit level unknown, scaled by how well
    the sensors agree. A cloud cannot show it: around a still target, it shrinks for ever.
    """
    model = world.model
    # Never more than knowing only that the target is on the site.
    xx = 3 / f64(min(model.half_width, model.search_margin)) ** 2
    yy = 3 / f64(min(model.half_depth, model.search_margin)) ** 2
    blur = spread[0] + spread[2] + NEAR_FIELD  # keeps a sensor next to the estimate from claiming too much
    info_xx = info_xy = info_yy = level_x = level_y = misfit = heard = 0.0
    level = 1 / (track.prior_level_variance + 1e-6)
    for place in range(track.links):
        link = links[place]
        if link.count == 0 or (now - link.time > _HORIZON and not track.fixed):
            continue
        sensor = world.sensors[link.sensor]
        steady, fast = noise_variances(model, sensor, link)
        trust = sensor.trust[link.kind]
        dx, dy = track.mean_x - sensor.x, track.mean_y - sensor.y
        squared = dx * dx + dy * dy + blur
        dz = model.elevations[track.floor] + track.height - sensor.z
        if link.kind == ELEVATION:
            slope = dz / ((squared + dz * dz) * math.sqrt(squared))
            along_x, along_y, precision = slope * dx, slope * dy, trust / (model.bearing_bias * steady + 1e-9)
        elif link.kind == RSS:
            squared += dz * dz
            slope = 2 * DB_PER_OCTAVE / math.log(2) * track.exponent / squared
            along_x, along_y, precision = slope * dx, slope * dy, trust / (model.rss_bias * steady + 1e-9)
            precision *= _MAP_INFORMATION if sensor.map_columns else 1.0
            level, level_x, level_y = (
                level + precision,
                level_x + precision * along_x,
                level_y + precision * along_y,
            )
        else:
            along_x, along_y, precision = (
                -dy / squared,
                dx / squared,
                trust / (model.bearing_bias * steady + 1e-9),
            )
            precision *= 1 - sensor.flatness * link.mean_b * link.mean_b
        info_xx += precision * along_x * along_x
        info_xy += precision * along_x * along_y
        info_yy += precision * along_y * along_y
        misfit += trust * min(link.residual**2 / (steady + fast / link.count), _MAX_MISFIT)
        heard += trust
    scale = (model.misfit_prior + max(heard - 2, 0.0)) / (model.misfit_prior + misfit)
    xx += scale * max(info_xx - level_x * level_x / level, 0.0)
    yy += scale * max(info_yy - level_y * level_y / level, 0.0)
    xy = scale * (info_xy - level_x * level_y / level)
    determinant = max(xx * yy - xy * xy, 1e-6 * xx * yy)
    return yy / determinant, -xy / determinant, xx / determinant
