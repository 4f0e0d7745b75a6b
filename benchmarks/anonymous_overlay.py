"""Two real recordings of one tag each, laid over each other as scans of two anonymous targets."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from radiofix.simulation import START
from radiofix_drivers import Reading
from radiofix_drivers.transports.files import TruthPoint, read_recording, read_truth


def overlay(
    hall: Path, names: Sequence[str], period: float
) -> tuple[list[Reading], dict[float, list[TruthPoint]]]:
    """Scans and truth from the moment at which both truths begin, until the shorter one ends.

    The sensors take turns. A scan holds each tag's last single bearing since the scan before.
    """
    truths = [read_truth(hall / f"{name}.truth.csv", print) for name in names]
    duration = min(points[-1].time - points[0].time for points in truths)
    truth: dict[float, list[TruthPoint]] = {START + t: [] for t in np.arange(0, duration, 0.5).tolist()}
    found: dict[tuple[float, str], dict[str, float]] = {}
    for name, points in zip(names, truths, strict=True):
        times, x, y = np.array([(point.time - points[0].time, point.x, point.y) for point in points]).T
        for time, present in truth.items():
            place = (float(np.interp(time - START, times, axis)) for axis in (x, y))
            present.append(TruthPoint(time, name, *place, None))
        readings = list(read_recording(hall / f"{name}.csv", print))
        sensors = sorted({reading.sensor for reading in readings})
        for reading in readings:
            phase = sensors.index(reading.sensor) / len(sensors)
            elapsed = (np.ceil((reading.time - points[0].time) / period - phase) + phase) * period
            if 0 <= elapsed < duration and reading.azimuth is not None:
                found.setdefault((round(START + float(elapsed), 4), reading.sensor), {})[name] = (
                    reading.azimuth
                )
    scans = [
        Reading(sensor, azimuth=azimuth, time=time)
        for (time, sensor), azimuths in sorted(found.items())
        for azimuth in sorted(azimuths.values())
    ]
    return scans, truth
