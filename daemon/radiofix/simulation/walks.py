"""Where a simulated tag is at each moment. Times are seconds from the start of the simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radiofix.config.keys.section import Bounds

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Walk:
    """Straight legs between waypoints. It waits at its ends, unless it repeats."""

    waypoints: Floats  # rows of time, x, y, level; level 0 is the lowest floor
    repeats: bool = False

    def at(self, times: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """x, y and level. On the stairs, the level is a fraction."""
        knots, x, y, level = self.waypoints.T
        when = np.asarray(times, dtype=np.float64)
        if self.repeats:
            when = when % knots[-1]
        return np.interp(when, knots, x), np.interp(when, knots, y), np.interp(when, knots, level)


def route(*waypoints: Sequence[float], repeats: bool = False) -> Walk:
    """Pass through (time, x, y) or (time, x, y, level). Two waypoints with one time make a jump."""
    return Walk(np.array([(*point, 0.0)[:4] for point in waypoints], dtype=np.float64), repeats)


def still(x: float, y: float, level: int = 0) -> Walk:
    return route((0.0, x, y, level))


def wander(
    bounds: Bounds, *, seed: int, speed: float = 1.0, pause: float = 8.0, level: int = 0, legs: int = 200
) -> Walk:
    """Go to random places at about `speed`, and stop at half of them for a mean of `pause` seconds."""
    rng = np.random.default_rng(seed)
    low, high = np.min(bounds, axis=0), np.max(bounds, axis=0)
    places = (low + (high - low) * rng.uniform(0.05, 0.95, (legs, 2))).tolist()
    time = 0.0
    waypoints = [(time, *places[0], level)]
    for here, there in zip(places, [*places[1:], places[0]], strict=True):
        time += math.dist(here, there) / (speed * rng.uniform(0.7, 1.3))
        waypoints.append((time, *there, level))
        time += rng.exponential(pause) * (rng.random() < 0.5)
        waypoints.append((time, *there, level))
    return route(*waypoints, repeats=True)


def tour(*stops: Sequence[float], speed: float = 1.0) -> Walk:
    """Go round (x, y), (x, y, seconds to wait) or (x, y, seconds to wait, level) for ever."""
    places = [(*stop, 0.0, 0.0)[:4] for stop in stops]
    time = 0.0
    waypoints = []
    for (x, y, wait, level), (next_x, next_y, *_) in zip(places, [*places[1:], places[0]], strict=True):
        waypoints += [(time, x, y, level), (time + wait, x, y, level)]
        time += wait + math.hypot(next_x - x, next_y - y) / speed
    return route(*waypoints, (time, *waypoints[0][1:]), repeats=True)
