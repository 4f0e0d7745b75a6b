"""Readings as rows of numbers, and those as the arrays that the kernel and calibration take."""

import itertools
import math

import numpy as np

from radiofix.kernel.records import Records, Sample, dtype_of
from radiofix.tracking.scene import Scene
from radiofix.tracking.views import Observations

Row = tuple[float, ...]
"""Time, sensor, rssi, azimuth, azimuth spread, window and elevation. Only a reading that has a range or a
pose goes on: range, range spread, and the sensor's x, y, z and heading. What is absent is NaN, or a 0 spread.
"""

_PLAIN, _FULL = 7, 13
_REST = (math.nan,) * (_FULL - _PLAIN)
_SAMPLE = dtype_of(Sample)


def table_of(rows: list[Row]) -> Records:
    values = np.fromiter(itertools.chain.from_iterable(rows), np.float64)
    if len(values) == _PLAIN * len(rows):
        return values.reshape(-1, _PLAIN)
    return np.array([(row + _REST)[:_FULL] for row in rows])


def joined(first: Records, second: Records) -> Records:
    if first.shape[1] == second.shape[1]:
        return np.concatenate([first, second])
    return table_of([tuple(row) for row in (*first.tolist(), *second.tolist())])


def sensor_places(table: Records) -> list[list[float]]:
    """Sensor, x and y of the rows that say where their sensor was."""
    if table.shape[1] == _PLAIN:
        return []
    places = table[:, [1, _PLAIN + 2, _PLAIN + 3]]
    return list(places[~np.isnan(places[:, 1])].round(2).tolist())


def observations_of(targets: list[str], table: Records) -> Observations:
    """Without the readings that bring a pose: nothing is learned of a sensor that moves."""
    order = np.argsort(table[:, 0], kind="stable")
    distance = np.full(len(table), math.nan)
    if table.shape[1] == _FULL:
        order = order[np.isnan(table[order, _PLAIN + 2 :]).all(axis=1)]
        distance = table[order, _PLAIN]
    time, sensor, rssi, azimuth, _, window, _ = table[order, :_PLAIN].T
    window = np.where(window > 0, window, math.nan)
    names = [targets[i] for i in order.tolist()]
    return Observations(names, sensor.astype(np.int32), time, rssi, azimuth, window, distance)


def samples_of(table: Records, slots: Records, scene: Scene) -> Records:
    samples = np.zeros(len(table), _SAMPLE)
    time, sensor, rssi, azimuth, spread, window, elevation = table.T[:_PLAIN]
    has_rssi, has_azimuth = ~np.isnan(rssi), ~np.isnan(azimuth)
    samples["time"], samples["slot"], samples["sensor"], samples["window"] = time, slots, sensor, window
    samples["has_rssi"], samples["rssi"] = has_rssi, np.where(has_rssi, rssi, 0)
    samples["has_azimuth"], samples["azimuth"] = has_azimuth, np.radians(np.where(has_azimuth, azimuth, 0))
    samples["spread"], samples["elevation"] = np.radians(spread), np.radians(elevation)
    if table.shape[1] == _FULL:
        distance, pose = table[:, _PLAIN], table[:, _PLAIN + 2 :]
        samples["has_range"], samples["range"] = ~np.isnan(distance), np.nan_to_num(distance)
        samples["range_spread"], samples["placed"] = (
            np.nan_to_num(table[:, _PLAIN + 1]),
            ~np.isnan(pose).all(axis=1),
        )
        place = np.where(np.isnan(pose[:, :3]), scene.layout.position[samples["sensor"]], pose[:, :3])
        samples["x"], samples["y"], samples["z"] = (place - [*scene.centre, 0]).T
        samples["turn"] = np.radians(np.nan_to_num(pose[:, 3] - scene.layout.heading[samples["sensor"]]))
    return samples
