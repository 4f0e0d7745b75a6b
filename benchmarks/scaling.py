"""python -m benchmarks.scaling

How the time and memory of replay grow with the number of tags, and with the number of sensors.
Each case runs in a process of its own.
"""

import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.tables import print_table
from radiofix import Reading, Tracker, load_config
from radiofix.simulation import START, grid_site
from radiofix.site.layout import site_layout
from radiofix.tracking.playback import play

_SECONDS, _SETTLING = 30, 10
_HEARD_BY = 8
_AREA_PER_SENSOR = 50.0


def _resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096


def _second_of_readings(layout, points, second, rng):
    """Each tag speaks once, and its nearest sensors hear it."""
    for number, point in enumerate(points):
        distance = np.hypot(np.linalg.norm(layout.position[:, :2] - point, axis=1), 1.2)
        nearest = np.argsort(distance)[:_HEARD_BY]
        levels = (-59 - 22 * np.log10(distance[nearest]) + rng.normal(0, 4, _HEARD_BY)).tolist()
        tag, when = f"tag{number}", START + second + number / len(points)
        yield [
            Reading(layout.sensors[sensor], tag, rssi, time=when)
            for sensor, rssi in zip(nearest, levels, strict=True)
        ]


def _measure(tags, sensors):
    """CPU seconds for each tag and second of recording, and the bytes that the tags take."""
    side = math.sqrt(sensors * _AREA_PER_SENSOR)
    config = load_config(grid_site(side, side, sensors=sensors))
    layout, tracker, rng = site_layout(config), Tracker(config), np.random.default_rng(0)
    tracker.warm_up()
    points, velocities = rng.uniform(0, side, (tags, 2)), rng.normal(0, 0.4, (tags, 2))
    before, spent, encoder = _resident_bytes(), 0.0, msgspec.json.Encoder()
    for second in range(_SECONDS):
        points = (points + velocities).clip(0, side)
        readings = [
            reading for heard in _second_of_readings(layout, points, second, rng) for reading in heard
        ]
        start = time.process_time()
        for estimates in play(tracker, readings):
            encoder.encode_lines(estimates)
        spent += (time.process_time() - start) * (second >= _SETTLING)
    assert tracker.totals().targets == tags
    return spent / tags / (_SECONDS - _SETTLING), _resident_bytes() - before


def main():
    cases = [(100, 8), (1000, 8), (10_000, 8), (1000, 200)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        results = list(pool.map(_measure, *zip(*cases, strict=True)))
    print_table(
        ["Tags", "Sensors", "CPU µs per tag and second", "Against the first row", "Memory MB", "kB per tag"],
        (
            (
                f"{tags:,}",
                sensors,
                f"{cpu * 1e6:.0f}",
                f"{cpu / results[0][0]:.2f}×",
                f"{size / 1e6:.0f}",
                f"{size / tags / 1e3:.0f}",
            )
            for (tags, sensors), (cpu, size) in zip(cases, results, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
