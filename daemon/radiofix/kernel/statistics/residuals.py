"""How far each sensor is from the estimate, and what the track learns from that."""

import math

from radiofix.kernel.compilation.decorators import f32, f64, internal
from radiofix.kernel.model.signal_strength import spreading
from radiofix.kernel.model.terrain import map_offset
from radiofix.kernel.records import ELEVATION, RANGE, RSS, Link, Records, Track, World

_MAX_MISFIT = 9.0
_MISFIT_PRIOR = 4.0  # sensors' worth of belief that they agree as well as assumed
_MISFIT_MEMORY = 20.0  # fresh means
_LEVEL_MEMORY = 100.0


@internal
def update_residuals(
    world: World, track: Track, links: Records, factors: Records, count: int, born: bool
) -> None:
    """Set the residuals, and refine the transmitter's usual level and the scale of the errors."""
    squares = heard = 0.0
    for place in range(count):
        factor = factors[place]
        link = links[factor.link]
        link.residual = residual(world, track, link)
        if factor.kind == track.lead:
            miss = link.residual - world.sensors[link.sensor].correction[link.kind]
            miss /= world.model.nlos_scale if link.kind == RANGE and miss > 0 else 1.0
            squares += factor.weight * factor.detected * min(miss * miss * factor.precision, _MAX_MISFIT)
            heard += factor.weight * factor.detected
    fresh = 1.0 if born else 1 - f64(track.forgetting)
    track.level_weight = min(track.level_weight + fresh, _LEVEL_MEMORY)
    if track.prior_level_variance > 0 and not track.fixed:
        miss = track.level - track.prior_level - track.level_shift
        track.level_shift += miss * fresh / track.level_weight
    fitted = 3 if track.lead == RSS else 2
    misfit = (_MISFIT_PRIOR + squares) / (_MISFIT_PRIOR + max(heard - fitted, 0.0))
    track.reduced_chi2 += (misfit - track.reduced_chi2) * fresh / min(track.level_weight, _MISFIT_MEMORY)


@internal
def residual(world: World, track: Track, link: Link) -> float:
    """Measured less expected at the cloud's mean, in dB, metres, or radians as the sensor counts them."""
    model, sensor = world.model, world.sensors[link.sensor]
    behind = 0.0 if track.fixed else track.lag  # the means are of a moment ago
    x, y = f32(track.mean_x - behind * track.mean_vx), f32(track.mean_y - behind * track.mean_vy)
    dx, dy = x - link.x, y - link.y
    dz = model.elevations[track.floor] + track.height - link.z
    if link.kind == RANGE:
        distance = math.sqrt(dx * dx + dy * dy + dz * dz)
        return f64(link.mean_a - sensor.range_offset - track.range_offset - distance)
    if link.kind == ELEVATION:
        measured = math.atan2(link.mean_b if sensor.polarity > 0 else -link.mean_b, link.mean_a)
        return measured - math.atan2(abs(dz), math.sqrt(dx * dx + dy * dy))
    if link.kind == RSS:
        expected = track.level + sensor.gain - track.exponent * spreading(model, track, dx, dy, dz)
        expected -= track.floor_loss * abs(track.floor - sensor.floor)
        if sensor.map_columns:
            expected += map_offset(world.maps, sensor, x, y, f32(track.floor))
        return f64(link.mean_a - expected)
    cos, sin = math.cos(sensor.heading + link.turn), math.sin(sensor.heading + link.turn)
    ahead, aside = dx * cos + dy * sin, (dy * cos - dx * sin) * sensor.sense
    ahead = abs(ahead) if sensor.linear else ahead
    return math.atan2(ahead * link.mean_b - aside * link.mean_a, ahead * link.mean_a + aside * link.mean_b)
