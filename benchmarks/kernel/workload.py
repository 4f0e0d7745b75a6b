"""The work that every filter is given. It needs only numpy, so the other libraries' environments can load it.

One target moves at nearly constant velocity among 8 sensors. Each step brings one reading from each,
with Gaussian noise. A filter predicts, weighs, takes the effective sample size and the mean, and
resamples systematically when fewer than half its particles are effective.
"""

import json
import sys
import time
from collections.abc import Callable

import numpy as np

STEPS = 100
INTERVAL = 0.25
SIZE = 60.0
SENSORS = SIZE / 2 + 12 * np.array([[np.cos(a), np.sin(a)] for a in np.arange(8) * np.pi / 4])
RISE = 1.2  # of the sensors above the target
POWER, EXPONENT, RSS_NOISE = -59.0, 2.2, 4.0
BEARING_NOISE = np.radians(8.0)
ACCELERATION = 0.2  # m/s of noise in each second
START = np.array([27.0, 29.0, 0.2, 0.1])  # x, y, vx, vy
START_SPREAD = np.array([1.0, 1.0, 0.3, 0.3])
THRESHOLD = 0.5


def expected(x: np.ndarray, y: np.ndarray, bearings: bool) -> np.ndarray:
    """(sensors, points) of dBm, or of radians."""
    dx, dy = x - SENSORS[:, :1], y - SENSORS[:, 1:]
    return np.arctan2(dy, dx) if bearings else POWER - 5 * EXPONENT * np.log10(dx * dx + dy * dy + RISE**2)


def readings(bearings: bool) -> np.ndarray:
    """(steps, sensors) of a target that goes round a circle."""
    angle = np.arange(1, STEPS + 1) * INTERVAL * 0.08
    x, y = START[0] + 4 * np.sin(angle), START[1] + 4 * (1 - np.cos(angle))
    noise = np.random.RandomState(1).normal(size=(STEPS, len(SENSORS)))
    return expected(x, y, bearings).T + noise * (BEARING_NOISE if bearings else RSS_NOISE)


def first_cloud(particles: int, seed: int) -> np.ndarray:
    """(4, particles)"""
    return START[:, None] + START_SPREAD[:, None] * np.random.RandomState(seed).normal(size=(4, particles))


def fastest(run: Callable[[], np.ndarray], repeats: int) -> tuple[float, np.ndarray]:
    """The least seconds that a run takes after one to warm up, and its (steps, 2) means."""
    means, best = run(), float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        run()
        best = min(best, time.perf_counter() - start)
    return best, means


def serve(run: Callable[[int, bool], np.ndarray], repeats: int) -> None:
    """Be a program that times a filter on the cases in its argument, and prints the results as JSON."""
    results = []
    for particles, bearings in json.loads(sys.argv[1]):
        seconds, means = fastest(lambda: run(particles, bearings), repeats)  # noqa: B023
        results.append((seconds / STEPS / particles, means.tolist()))
    print(json.dumps(results))
