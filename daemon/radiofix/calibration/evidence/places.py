"""A place, not a minute, is the unit of evidence.

Walls and reflections bias every reading from one place in the same way, so a thousand of them say
little more about a sensor than ten. Evidence is weighed by how much other evidence lies near it, and
is held out for testing in blocks: neighbourhoods that are wide enough to have different biases.
"""

import numpy as np

from radiofix.calibration.evidence.snapshots import Ints
from radiofix.site.layout import Floats

PLACE = 0.4  # the radius of a place; that of a block is 1
_BLOCK_WORTH = 5.0  # places; no neighbourhood outvotes the rest, however much was heard there


def weigh(distance: Floats, worth: Floats) -> tuple[Floats, Ints]:
    """The weight and the block of each item, given the distances between them and their worth if alone."""
    weight = worth / nearness(distance, PLACE).sum(axis=1)
    leaders: list[int] = []
    for item in np.argsort(-nearness(distance, 1.0).sum(axis=1), kind="stable").tolist():
        if not leaders or distance[item, leaders].min() > 1:
            leaders.append(item)
    block = distance[:, leaders].argmin(axis=1)
    return weight * np.minimum(1, _BLOCK_WORTH / np.bincount(block, weight))[block], block


def nearness(distance: Floats, radius: float) -> Floats:
    return np.asarray(np.exp(-0.5 * np.minimum(distance / radius, 8.0) ** 2))
