"""Two simple estimators, for scale."""

from collections import defaultdict, deque

import numpy as np

from radiofix import Estimate
from radiofix.site.layout import site_layout


def _windows(config, readings, seconds):
    """At each step: the time, a target, and its readings of the last `seconds` by sensor index."""
    index, recent, now = (
        {name: number for number, name in enumerate(config.sensors)},
        deque(),
        readings[0].time,
    )
    for reading in readings:
        while reading.time > now:
            heard = defaultdict(lambda: defaultdict(list))
            for each in recent:
                heard[each.target][index[each.sensor]].append(each)
            yield from ((now, target, by_sensor) for target, by_sensor in heard.items())
            now += config.filter.interval
            while recent and recent[0].time < now - seconds:
                recent.popleft()
        recent.append(reading)


def _estimate(target, time, point):
    return Estimate(target, time, *point.tolist(), 0.0, 0.0, ((0.0, 0.0), (0.0, 0.0)), 0.0, 0, "tracking")


def centroid(config, readings, seconds):
    """The mean of the sensors' positions, weighted by 1 / distance² for a path-loss exponent of 2."""
    position = site_layout(config).position[:, :2]
    for now, target, heard in _windows(config, readings, seconds):
        weights = [10 ** (np.mean([each.rssi for each in own]) / 10) for own in heard.values()]
        yield _estimate(target, now, np.average(position[list(heard)], 0, weights))


def triangulation(config, readings, seconds):
    """The point of least squared distance from the lines of each sensor's median bearing."""
    layout = site_layout(config)
    for now, target, heard in _windows(config, readings, seconds):
        sensors = list(heard)
        azimuths = [np.median([each.azimuth for each in own]) for own in heard.values()]
        angles = np.radians(layout.heading[sensors] + layout.sense[sensors] * azimuths)
        normals = np.column_stack([-np.sin(angles), np.cos(angles)])
        point = np.linalg.lstsq(normals, (normals * layout.position[sensors, :2]).sum(1), rcond=None)[0]
        yield _estimate(target, now, point.clip(layout.low, layout.high))
