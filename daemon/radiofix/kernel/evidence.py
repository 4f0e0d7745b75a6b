"""Turn a track's links into factors of the likelihood.

A reading's error has three parts. Fading averages out. Shadowing and reflections belong to the place.
The sensor's own gain or heading is the same everywhere. The last two are the steady error.
"""

import math

from radiofix.kernel.compiler import f32, f64, internal
from radiofix.kernel.detection import above_noise
from radiofix.kernel.links import FORGOTTEN
from radiofix.kernel.records import BEARING, ELEVATION, RANGE, RSS, Link, Model, Records, Sensor, Track, World

_MIN_SPREAD = math.radians(1.0)


@internal
def noise_variances(model: Model, sensor: Sensor, link: Link) -> tuple[float, float]:
    """The variance of one reading that belongs to the place, and that which averages out."""
    if link.kind == RSS:
        # A sensor that sends means has averaged about one fade a second.
        return f64(sensor.shadowing) ** 2, f64(sensor.fading) ** 2 / max(f64(link.window), 1.0)
    if link.kind == RANGE:
        return f64(link.scale) ** 2, max(f64(link.spread), link.scale / 2) ** 2
    variance = f64(sensor.bearing_spread) ** 2
    if link.spread > 0:  # the device knows its noise, but not the room's reflections
        return model.reflections * variance, max(f64(link.spread), _MIN_SPREAD) ** 2
    return model.reflections * variance, (1.0 - model.reflections) * variance


@internal
def own_variance(sensor: Sensor, link: Link) -> float:
    """Of the sensor's own gain or heading. Its range offset is part of what a track learns."""
    return 0.0 if link.kind == RANGE else f64(sensor.gain_sd if link.kind == RSS else sensor.heading_sd) ** 2


@internal
def gather_evidence(world: World, track: Track, links: Records, evidence: Records) -> int:
    """A factor for the mean of each link. Returns their number."""
    model, factors, loudest = world.model, 0, f32(-1000)
    for place in range(track.links):
        link = links[place]
        if link.kind == RSS and link.count > 5 * FORGOTTEN:
            sensor = world.sensors[link.sensor]
            loudest = max(loudest, link.mean_a - sensor.gain - sensor.correction[RSS])
    local = leading = 1e-9
    for place in range(track.links):
        link, factor = links[place], evidence[factors]
        if link.count < FORGOTTEN:
            link.precision = f32(0)
            continue
        sensor = world.sensors[link.sensor]
        steady, fast = noise_variances(model, sensor, link)
        own = own_variance(sensor, link)
        if link.kind == RSS:
            factor.a = link.mean_a - sensor.gain - sensor.correction[RSS]
            factor.exact = link.share * above_noise(model, sensor, link.mean_a)
            own *= model.array_gain**2 if track.lead == BEARING else 1.0
            # The more that has been lost on the way, the more of it is the work of unknown obstacles.
            own += (model.obstruction * min(max(loudest - factor.a, 0.0), model.obstructed_range)) ** 2
            if track.fixed:  # nothing moves, so a fade lasts
                steady += fast
        elif link.kind == RANGE:
            factor.a = link.mean_a - sensor.range_offset - track.range_offset - sensor.correction[RANGE]
            factor.exact = f32(1)
        else:
            if link.kind == ELEVATION:
                angle = math.atan2(link.mean_b if sensor.polarity > 0 else -link.mean_b, link.mean_a)
                angle -= sensor.correction[ELEVATION]
            else:
                angle = math.atan2(link.mean_b, link.mean_a) - sensor.correction[link.kind]
                angle = sensor.heading + link.turn + sensor.sense * angle
            factor.a, factor.b, factor.exact = math.cos(angle), math.sin(angle), f32(1)
            # Bearings that disagree say so by a short mean.
            fast = max(fast, 2 * (1 - math.sqrt(link.mean_a**2 + link.mean_b**2)))
        if link.kind == track.lead:
            local, leading = local + steady / (steady + own), leading + 1
        factor.kind, factor.sensor, factor.link = link.kind, link.sensor, place
        factor.x, factor.y, factor.z, factor.heading = link.x, link.y, link.z, sensor.heading + link.turn
        factor.precision = 1 / (steady + own + fast / max(link.count, 1.0))
        factor.weight = min(2 * link.count, 1.0)
        link.weighed_a, link.weighed_b = link.mean_a, link.mean_b
        link.precision = factor.weight * factor.precision
        factors += 1
    # As the means are renewed, so is the error that belongs to the place; the sensors' own is not.
    track.repeated = track.kept ** (local / leading)
    return factors
