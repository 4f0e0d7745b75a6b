"""The workload as one would first write it in numba: float64, libm, and a loop over particles."""

import math

import numba
import numpy as np

from benchmarks.kernel import workload as w
from benchmarks.kernel.workload import (
    ACCELERATION,
    BEARING_NOISE,
    EXPONENT,
    INTERVAL,
    POWER,
    RISE,
    RSS_NOISE,
    SENSORS,
    THRESHOLD,
)


@numba.njit(fastmath=True)
def _filter(cloud, readings, bearings):
    np.random.seed(0)
    count, push = len(cloud), ACCELERATION * math.sqrt(INTERVAL)
    log_weight, weight, spare = np.zeros(count), np.empty(count), np.empty_like(cloud)
    means = np.zeros((len(readings), 2))
    for step in range(len(readings)):
        for i in range(count):
            for axis in range(2):
                change = push * np.random.standard_normal()
                cloud[i, axis] += INTERVAL * (cloud[i, axis + 2] + change / 2)
                cloud[i, axis + 2] += change
            for sensor in range(len(SENSORS)):
                dx, dy = cloud[i, 0] - SENSORS[sensor, 0], cloud[i, 1] - SENSORS[sensor, 1]
                if bearings:
                    miss = (readings[step, sensor] - math.atan2(dy, dx) + math.pi) % (2 * math.pi) - math.pi
                    log_weight[i] -= 0.5 * (miss / BEARING_NOISE) ** 2
                else:
                    miss = (
                        readings[step, sensor]
                        - POWER
                        + 5 * EXPONENT * math.log10(dx * dx + dy * dy + RISE**2)
                    )
                    log_weight[i] -= 0.5 * (miss / RSS_NOISE) ** 2
        top, total, squares = log_weight.max(), 0.0, 0.0
        for i in range(count):
            weight[i] = math.exp(log_weight[i] - top)
            total += weight[i]
        for i in range(count):
            weight[i] /= total
            squares += weight[i] ** 2
            means[step, 0] += weight[i] * cloud[i, 0]
            means[step, 1] += weight[i] * cloud[i, 1]
        if 1 / squares < THRESHOLD * count:
            offset, ancestor, reached = np.random.random(), 0, weight[0]
            for i in range(count):
                while reached < (i + offset) / count and ancestor < count - 1:
                    ancestor += 1
                    reached += weight[ancestor]
                for part in range(4):
                    spare[i, part] = cloud[ancestor, part]
            cloud, spare = spare, cloud
            log_weight[:] = 0
    return means


def run(count, bearings):
    return _filter(w.first_cloud(count, 0).T.copy(), w.readings(bearings), bearings)


if __name__ == "__main__":
    w.serve(run, repeats=7)
