"""Move nodes as one body, beside the hinge of nodes that they are linked to.

Both are indexed [node, x or y, sample].
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from radiofix.placement.factors import States

_Real = TypeVar("_Real", np.float32, np.float64)
_SMALLEST, _LARGEST = 0.001, 0.1  # nudges, in radians and in shares of the hinge's size


def mirrored(points: NDArray[_Real], hinge: NDArray[_Real]) -> NDArray[_Real]:
    """In the line that best fits the hinge. Distances to a line's points are the same from both its sides."""
    middle = hinge.mean(axis=0)
    dx, dy = np.moveaxis(hinge - middle, 1, 0)
    twice = np.arctan2(2 * (dx * dy).sum(axis=0), (dx**2 - dy**2).sum(axis=0))
    x, y = np.moveaxis(points - middle, 1, 0)
    cos, sin = np.cos(twice), np.sin(twice)
    return np.asarray(middle + np.stack([cos * x + sin * y, sin * x - cos * y], axis=1))


def sometimes_mirrored(points: States, hinge: States, rng: np.random.Generator) -> States:
    """In half of the samples, or all chains would change sides in step."""
    return np.where(rng.random(points.shape[2]) < 0.5, mirrored(points, hinge), points)


def nudged(points: States, hinge: States, rng: np.random.Generator) -> States:
    """Turned about their middle, and shifted."""
    samples, middle = points.shape[2], points.mean(axis=0)
    sizes = np.exp(rng.uniform(np.log(_SMALLEST), np.log(_LARGEST), samples))
    angle, *shift = sizes * rng.normal(size=(3, samples))
    x, y = np.moveaxis(points - middle, 1, 0)
    turned = np.stack([np.cos(angle) * x - np.sin(angle) * y, np.sin(angle) * x + np.cos(angle) * y], axis=1)
    return np.asarray(middle + turned + hinge.std(axis=0).max(axis=0) * np.array(shift), np.float32)
