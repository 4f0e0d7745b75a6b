"""Turn a track's links into factors of the likelihood.

A reading's error has three parts. Fading averages out. Shadowing and reflections belong to the place.
The sensor's own gain or heading is the same everywhere. The last two are the steady error.
"""

import math

from radiofix.kernel.compilation.decorators import f32, internal
from radiofix.kernel.model.detection import above_noise
from radiofix.kernel.model.noise import noise_variances, own_variance
from radiofix.kernel.records import BEARING, ELEVATION, RANGE, RSS, Records, Track, World
from radiofix.kernel.statistics.links import FORGOTTEN


@internal
def gather_factors(world: World, track: Track, links: Records, evidence: Records) -> int:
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
            factor.detected = link.share * above_noise(model, sensor, link.mean_a)
            own *= model.array_gain**2 if track.lead == BEARING else 1.0
            # The more that has been lost on the way, the more of it is the work of unknown obstacles.
            own += (model.obstruction * min(max(loudest - factor.a, 0.0), model.obstructed_range)) ** 2
            if track.fixed:  # nothing moves, so a fade lasts
                steady += fast
        elif link.kind == RANGE:
            factor.a = link.mean_a - sensor.range_offset - track.range_offset - sensor.correction[RANGE]
            factor.detected = f32(1)
        else:
            if link.kind == ELEVATION:
                angle = math.atan2(link.mean_b if sensor.polarity > 0 else -link.mean_b, link.mean_a)
                angle -= sensor.correction[ELEVATION]
            else:
                angle = math.atan2(link.mean_b, link.mean_a) - sensor.correction[link.kind]
                angle = sensor.heading + link.turn + sensor.sense * angle
            factor.a, factor.b, factor.detected = math.cos(angle), math.sin(angle), f32(1)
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
    track.overlap = track.forgetting ** (local / leading)
    return factors
