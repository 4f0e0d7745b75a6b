"""Simple estimators, for scale. Each sees a target's readings of the last few seconds, and no later ones."""

import bisect
import math
from collections import defaultdict

import numpy as np
from scipy.optimize import least_squares

from radiofix import Estimate
from radiofix.evaluation.scoring import Match, match
from radiofix.site.grids import zone_grid
from radiofix.site.layout import site_layout

_NEIGHBOURS = 5
_PRINT_SECONDS = 4.0  # of a labelled recording, in one fingerprint


class Site:
    def __init__(self, config, taught):
        """`taught` are the readings of a survey or of labelled rooms, if there are any."""
        self.config, self.layout = config, site_layout(config)
        self.index = {name: number for number, name in enumerate(config.sensors)}
        self._zones = zone_grid(config, self.layout) if config.zones else None
        prints = defaultdict(list)
        for each in taught:
            moment = each.time // _PRINT_SECONDS if each.x is None else 0
            prints[each.x, each.y, each.floor, each.zone, each.target, moment].append(each)
        self.places = [key[:4] for key in prints]
        self.silence = min((each.rssi for each in taught if each.rssi is not None), default=0)
        self.prints = np.nan_to_num([self.levels(own) for own in prints.values()], nan=self.silence)

    def levels(self, readings):
        """Each sensor's mean RSS, or NaN."""
        heard = [(self.index[each.sensor], each.rssi) for each in readings if each.rssi is not None]
        sensors, levels = np.array(heard).reshape(-1, 2).T
        count, total = (np.bincount(sensors.astype(int), each, len(self.index)) for each in (None, levels))
        return total / np.where(count > 0, count, np.nan)

    def answer(self, x, y, level=0):
        zone = None
        if self._zones:
            grid, corner, size = self._zones
            column, row = np.clip(((x, y) - corner) // size, 0, np.array(grid.shape[:0:-1]) - 1).astype(int)
            zone = [None, *self.config.zones][grid[level, row, column]]
        return x, y, self.layout.floors[level] if self.layout.floors else None, zone


def centroid(site, readings):
    """The mean of the sensors' positions, weighted by received power, on the loudest one's floor."""
    power = np.nan_to_num(10 ** (site.levels(readings) / 10))
    return site.answer(*np.average(site.layout.position[:, :2], 0, power), site.layout.floor[power.argmax()])


def loudest(site, readings):
    sensor = np.nanargmax(site.levels(readings))
    return site.answer(*site.layout.position[sensor, :2], site.layout.floor[sensor])


def neighbours(site, readings):
    """The mean place, or the commonest room, of the nearest fingerprints."""
    gaps = np.linalg.norm(site.prints - np.nan_to_num(site.levels(readings), nan=site.silence), axis=1)
    x, y, floors, zones = zip(*(site.places[row] for row in np.argsort(gaps)[:_NEIGHBOURS]), strict=True)
    place = (math.nan, math.nan) if x[0] is None else (np.mean(x), np.mean(y))
    return *place, max(floors, key=floors.count), max(zones, key=zones.count)


def intersection(site, readings):
    """Least squares, on each sensor's median range, or on the line of its median bearing from each place."""
    layout, ranges, bearings = site.layout, defaultdict(list), defaultdict(list)
    for each in readings:
        sensor = site.index[each.sensor]
        place = (
            tuple(layout.position[sensor, :2]) if each.sensor_x is None else (each.sensor_x, each.sensor_y)
        )
        if each.range is not None:
            ranges[sensor].append(each.range)
        elif each.azimuth is not None:
            heading = layout.heading[sensor] if each.sensor_heading is None else each.sensor_heading
            bearings[place].append(heading + layout.sense[sensor] * each.azimuth)
    if ranges:
        anchors, measured = layout.position[list(ranges)], [np.median(own) for own in ranges.values()]
        point = least_squares(
            lambda at: np.linalg.norm(anchors - [*at, site.config.site.target_height], axis=1) - measured,
            anchors[:, :2].mean(axis=0),
            loss="soft_l1",
            f_scale=0.1,
        ).x
    else:
        angles = np.radians([np.median(own) for own in bearings.values()])
        normals = np.column_stack([-np.sin(angles), np.cos(angles)]).reshape(-1, 2)
        point = np.linalg.lstsq(normals, (normals * np.reshape(list(bearings), (-1, 2))).sum(1), rcond=None)[
            0
        ]
    return site.answer(*point.clip(layout.low, layout.high))


def matches(site, estimator, walk, seconds):
    """At each point of the truth, from the `seconds` up to its target's newest reading."""
    own, found = defaultdict(list), []
    for each in walk.readings:
        if each.sensor in site.index:
            own[each.target].append(each)
    for point, _ in match(walk.truth, []):
        readings, estimate = own[point.target], None
        if end := bisect.bisect_right(readings, point.time, key=lambda each: each.time):
            start = bisect.bisect_left(readings, readings[end - 1].time - seconds, key=lambda each: each.time)
            x, y, floor, zone = estimator(site, readings[start:end])
            estimate = Estimate(point.target, point.time, x, y, 0, 0, ((0, 0), (0, 0)), 0, 0, "tracking")
            estimate.floor, estimate.zone = floor, zone
        found.append(Match(point, estimate))
    return found
