"""Run the tracker over simulated sites."""

import itertools
import math

from radiofix import Reading, Tracker
from radiofix.evaluation.scoring import match, summarise
from radiofix.simulation import Simulation
from radiofix.tracking.playback import play


def track(config, readings, **options):
    return list(itertools.chain.from_iterable(play(Tracker(config, **options), readings)))


def matches(config, tags, radio, seconds, seed):
    world = Simulation(config, tags, radio, seed=seed)
    return match(world.truth(seconds), track(config, world.readings(seconds), seed=seed))


def pooled(config, tags_for, radio, seconds, seeds):
    """The score over several sites. `tags_for` takes the seed."""
    return summarise(
        [each for seed in seeds for each in matches(config, tags_for(seed), radio, seconds, seed)]
    )


def exact(config, target, x, y, time=None, *, bearings=True):
    """One noise-free reading from each sensor."""
    readings = []
    for name, sensor in config.sensors.items():
        dx, dy = x - sensor.position[0], y - sensor.position[1]
        azimuth = math.remainder(math.degrees(math.atan2(dy, dx)) - (sensor.heading or 0), 360)
        azimuth = -azimuth if sensor.clockwise else azimuth
        rssi = -59 - 22 * math.log10(math.hypot(dx, dy, 1.2))
        readings.append(Reading(name, target, rssi, azimuth if bearings else None, time=time))
    return readings
