"""The sampler's data, and its priors."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.arithmetic.rows import Floats
from radiofix.kernel.records import Real, Records, Track, Whole

BINS = 180  # of azimuth; the first is centred on 0

FURTHER = -math.log(3)  # the log of the prior odds of one more source

# A state's values are in units of their priors, which these scale.
SHARE_SD = 1.2  # of the log of the weight that a source, or clutter, has among one sensor's bearings
CLUTTER = -1.5  # the usual log weight of clutter; that of a source is 0
STRETCH_SD = 0.5  # of the log of a factor on every sensor's `fast`,
TAIL_SD = 1.0  # and of one on that noise's degrees of freedom
STRETCH, TAIL = range(2)


class Hearer:
    """A sensor that has given bearings."""

    x: Real
    y: Real
    heading: Real
    sense: Real
    linear: Whole
    steady: Real  # the scale of the error that is the same in all its bearings of one source,
    fast: Real  # and of that which is new in each
    arc: Real  # the share of the circle over which its clutter is spread


class States(NamedTuple):
    """One row for each particle. Only its first `counts` sources are in use."""

    counts: NDArray[np.int64]
    noise: Floats  # (particles, 2)
    clutter: Floats  # (particles, hearers)
    places: Floats  # (particles, sources, 2)
    offsets: Floats  # (particles, sources, hearers): the steady errors, which have Student's t
    shares: Floats  # the same shape


class Case(NamedTuple):
    """What is to be explained."""

    track: Track  # has the random stream, the floor, and the prior of a place as its `search_` fields
    walkable: float  # the share of that prior which is on walkable ground
    tail: float  # Student's degrees of freedom,
    student_peak: float  # and the log of its density at 0
    hearers: Records
    heard: Floats  # (hearers, BINS): how many bearings there were
    circle: Floats  # (2, BINS): the cosine and sine of each bin
    spare: Floats  # (2, BINS)
    fits: Floats  # (2, hearers): log-likelihoods of the present state, and of a trial
    saved: Floats  # (2, hearers): what a trial has overwritten
