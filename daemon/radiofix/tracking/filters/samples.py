"""Accepted readings as the kernel's samples, and as the observations that calibration takes."""

import math

import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.records import Records, Sample, dtype_of
from radiofix.tracking.filters.scene import Scene
from radiofix.tracking.views import Observations
from radiofix_drivers.table import ReadingTable

POSE = ("sensor_x", "sensor_y", "sensor_z", "sensor_heading")
_SAMPLE = dtype_of(Sample)
# A reading's field, the sample's, the flag that it has one, and the factor between their units.
_COPIED = (
    ("rssi", "rssi", "has_rssi", 1.0),
    ("azimuth", "azimuth", "has_azimuth", math.pi / 180),
    ("range", "range", "has_range", 1.0),
    ("azimuth_spread", "spread", None, math.pi / 180),
    ("elevation", "elevation", None, math.pi / 180),
    ("window", "window", None, 1.0),
    ("range_spread", "range_spread", None, 1.0),
)


def samples_of(table: ReadingTable, sensors: NDArray[np.intp], scene: Scene) -> Records:
    """Their slots are still to be set."""
    samples = np.zeros(len(table), _SAMPLE)
    samples["time"], samples["sensor"] = table["time"], sensors
    for name, field, flag, factor in _COPIED:
        if (column := table.columns.get(name)) is not None:
            given = column == column
            samples[field] = np.where(given, column * factor, 0.0)
            if flag:
                samples[flag] = given
    if has_poses(table):
        pose = np.column_stack([table[name] for name in POSE])
        samples["placed"] = ~np.isnan(pose).all(axis=1)
        place = np.where(np.isnan(pose[:, :3]), scene.layout.position[sensors], pose[:, :3])
        samples["x"], samples["y"], samples["z"] = (place - [*scene.centre, 0]).T
        samples["turn"] = np.radians(np.nan_to_num(pose[:, 3] - scene.layout.heading[sensors]))
    return samples


def as_rows(samples: Records) -> list[tuple[float, bytes]]:
    """Each with its time, for samples that have to wait one by one."""
    return list(zip(samples["time"].tolist(), samples.view(f"V{_SAMPLE.itemsize}").tolist(), strict=True))


def from_rows(rows: list[tuple[float, bytes]]) -> Records:
    samples = np.frombuffer(bytearray().join(sample for _, sample in rows), _SAMPLE)
    samples["time"] = [time for time, _ in rows]
    return samples


def has_poses(table: ReadingTable) -> bool:
    return not table.columns.keys().isdisjoint(POSE)


def observations_of(table: ReadingTable, sensors: NDArray[np.intp]) -> Observations:
    """Without the readings that bring a pose: nothing is learned of a sensor that moves."""
    order = np.argsort(table["time"], kind="stable")
    if has_poses(table):
        order = order[np.isnan([table[name][order] for name in POSE]).all(axis=0)]
    table = table.take(order)
    return Observations(
        table["target"].tolist(),
        sensors[order].astype(np.int32),
        table["time"],
        table["rssi"],
        table["azimuth"],
        np.where(table["window"] > 0, table["window"], math.nan),
        table["range"],
    )
