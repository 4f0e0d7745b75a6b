"""A snapshot is what the sensors said of one target while it was at one place."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from radiofix.site.layout import Floats, Layout

MAX_LINKS = 16  # the nearest sensors of a snapshot; those beyond add cost and little else
_PACKETS_IN_A_MEAN = 10
_USUAL_FADING = 4.4  # dB
_BEARING_CORE = 15.0  # degrees; a bearing this far from the others of its link counts half

Records = NDArray[Any]
Ints = NDArray[np.int64]

ROW = np.dtype([(name, "f8") for name in ("time", "sensor", "rssi", "azimuth", "window")])
ROW_LENGTH = ROW.itemsize // 8

_PER_LINK = (
    "rssi",  # mean; NaN where there is none, as for every value below
    "rssi_count",
    "rssi_variance",
    "rssi_sample",  # one reading as it came
    "azimuth",
    "azimuth_count",
    "azimuth_sample",
    "azimuth_step",  # between two readings as they came
)
SNAPSHOT = np.dtype(
    [
        ("sensor", "i2", MAX_LINKS),
        *((name, "f4", MAX_LINKS) for name in _PER_LINK),
        ("target", "i4"),  # snapshots with one number share a transmit power
        ("power", "f4"),  # NaN unless the user set it
        ("height", "f4"),  # above the floor
        ("known", "f8", 2),  # x and y; NaN unless it is a known point
        ("floor", "i2"),  # of a known point
        ("weight", "f4"),  # in places: see places.py
        ("block", "i4"),  # held out together
    ]
)


def wrap(degrees: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(degrees - 360 * np.rint(degrees / 360))


def summarise(rows: Records, group: Ints, layout: Layout) -> Records:
    """One snapshot for each group of `ROW`s. Groups are numbered from 0, and none is empty."""
    sensors, groups = len(layout.sensors), int(group.max()) + 1
    link, size = group * sensors + rows["sensor"].astype(np.int64), groups * sensors
    values = _strengths(link, rows["rssi"], rows["window"] > 0, size) | _bearings(link, rows["azimuth"], size)
    tables = {name: value.reshape(groups, sensors) for name, value in values.items()}
    chosen = _nearest(tables["rssi"], tables["azimuth"], layout)

    snapshots = np.zeros(groups, SNAPSHOT)
    snapshots["power"] = snapshots["known"] = np.nan
    snapshots["sensor"][:, : chosen.shape[1]] = chosen
    for name, table in tables.items():
        snapshots[name] = 0 if name.endswith("_count") else np.nan
        snapshots[name][:, : chosen.shape[1]] = np.take_along_axis(table, chosen, axis=1)
    return snapshots


def locatable(snapshots: Records) -> NDArray[np.bool_]:
    """Whether a snapshot has more to tell than its own unknown position and power."""
    strengths, bearings = (np.isfinite(snapshots[name]).sum(axis=1) for name in ("rssi", "azimuth"))
    unknowns = np.where(np.isfinite(snapshots["known"][:, 0]), 0, 2)
    return np.asarray(np.maximum(strengths - 1, 0) + bearings >= np.maximum(unknowns, 1))


def _strengths(link: Ints, rssi: Floats, windowed: NDArray[np.bool_], size: int) -> dict[str, Floats]:
    present = np.isfinite(rssi)
    averaged = link[present & windowed]
    link, rssi = link[present], rssi[present]
    count = np.bincount(link, minlength=size).astype(float)
    mean = np.bincount(link, rssi, size) / np.where(count > 0, count, np.nan)
    variance = np.bincount(link, (rssi - mean[link]) ** 2, size) / np.where(count > 1, count - 1, np.nan)
    # A device that sends means has hidden the fading of its packets, which `rssi_noise` is meant to include.
    count[averaged] *= _PACKETS_IN_A_MEAN
    variance[averaged] = _USUAL_FADING**2
    sample = np.full(size, np.nan)
    sample[link] = rssi
    return {"rssi": mean, "rssi_count": count, "rssi_variance": variance, "rssi_sample": sample}


def _bearings(link: Ints, azimuth: Floats, size: int) -> dict[str, Floats]:
    present = np.isfinite(azimuth)
    link, azimuth = link[present], azimuth[present]
    count = np.bincount(link, minlength=size).astype(float)
    sin, cos = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    weight = np.ones(len(link))
    for _ in range(3):
        mean = np.degrees(
            np.arctan2(np.bincount(link, weight * sin, size), np.bincount(link, weight * cos, size))
        )
        weight = 1 / (1 + (wrap(azimuth - mean[link]) / _BEARING_CORE) ** 2)
    first, last = np.zeros(size), np.zeros(size)
    first[link[::-1]], last[link] = azimuth[::-1], azimuth
    return {
        "azimuth": np.where(count > 0, mean, np.nan),
        "azimuth_count": count,
        "azimuth_sample": np.where(count > 0, last, np.nan),
        "azimuth_step": np.where(count > 1, wrap(last - first), np.nan),
    }


def _nearest(rssi: Floats, azimuth: Floats, layout: Layout) -> Ints:
    """The sensors to keep. Choosing the strongest instead would favour lucky readings of distant ones."""
    heard = np.isfinite(rssi) | np.isfinite(azimuth)
    pull = np.where(np.isfinite(rssi), 10 ** (np.nan_to_num(rssi) / 10), 1e-30 * heard)
    centre = pull @ layout.position / pull.sum(axis=1, keepdims=True)
    distance = np.linalg.norm(centre[:, None] - layout.position, axis=-1)
    return np.argsort(np.where(heard, distance, np.inf), axis=1)[:, :MAX_LINKS]
