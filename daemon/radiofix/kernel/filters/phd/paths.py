"""The records of the PHD filter, in the units of `kernel.records`."""

import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.records import Real, Time, Whole, Wide

Doubles = NDArray[np.float64]

# Rows of scratch space, each as long as the cloud.
SEEN, UNSEEN = 0, 1  # a particle's share of its path, times the chance that the scan detects it, or not
SEEN_X, SEEN_Y = 2, 3  # where it was at the time of the scan
MISS, SHARE = 4, 5
SCRATCH_ROWS = 6

MISSED = 0  # the column of the empty observation; bearing j has column j + 1


class Path:
    """The particles that one sequence of observations, or several similar ones, has led to."""

    mass: Time  # the association measure: expected targets, and for a track the probability of one
    label: Wide  # 0 unless it is a track
    heard: Time  # when it last explained a bearing
    hits: Real  # how many it has explained
    start: Whole
    count: Whole
    floor: Whole
    born_of: Whole  # for a piece of the empty path, the only column in which it counts; else 0
    x: Real
    y: Real
    xx: Real
    xy: Real
    yy: Real


class Branch:
    """A path, continued by one observation."""

    mass: Time
    parent: Whole
    column: Whole
    path: Whole  # which of the new paths it goes into; -1 if it is pruned
    effective: Real  # number of particles
    misfit: Real  # slope of the log-likelihood in the log of the bearing's spread


class Scan:
    time: Time
    lag: Real  # seconds by which it is older than the cloud
    sensor: Whole
    detection: Real
    view_cos: Real  # of half the field of view
    reach: Real
    resumed: Whole  # the rest of a scan whose misses have been counted already


class Bearing:
    cos: Real  # of the site angle
    sin: Real
    spread: Real
    clutter: Real  # false bearings for each radian, in this direction
