"""A snapshot is what the sensors said of one target while it was at one place."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radiofix.site.layout import Floats, Layout

MAX_LINKS = 24  # the nearest sensors of a snapshot; those beyond add cost and little else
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
    "rssi_least",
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
        ("silent", "?", MAX_LINKS),  # the sensor was live, and did not hear the target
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


def summarise(rows: Records, group: Ints, layout: Layout, live: NDArray[np.bool_], *, apart: bool) -> Records:
    """One snapshot for each group of `ROW`s. Groups are numbered from 0, and none is empty.

    A `live` sensor counts as silent in each group that it is not in, if the groups are `apart`.
    Otherwise they are moments of one stretch, and it has to be in none: a packet is easily missed.
    """
    groups = int(group.max()) + 1
    codes, link = np.unique(group * len(live) + rows["sensor"].astype(np.int64), return_inverse=True)
    size, sensor = len(codes), codes % len(live)
    values = _strengths(link, rows["rssi"], rows["window"] > 0, size) | _bearings(link, rows["azimuth"], size)
    snapshots = np.zeros(groups, SNAPSHOT)
    for name in (*_PER_LINK, "power", "known"):
        snapshots[name] = 0 if name.endswith("_count") else np.nan
    mute = live.copy()
    mute[sensor] &= apart
    starts = np.searchsorted(codes, np.arange(groups + 1) * len(live))
    for snapshot, (start, end) in zip(snapshots, itertools.pairwise(starts), strict=True):
        links = np.full(len(live), -1)
        links[sensor[start:end]] = np.arange(start, end)
        chosen = _nearest(sensor[start:end], values["rssi"][start:end], mute, layout)
        heard = np.flatnonzero(links[chosen] >= 0)
        snapshot["sensor"][: len(chosen)], snapshot["silent"][: len(chosen)] = chosen, links[chosen] < 0
        for name, value in values.items():
            snapshot[name][heard] = value[links[chosen[heard]]]
    return snapshots


def locatable(snapshots: Records) -> NDArray[np.bool_]:
    """Whether a snapshot has more to tell than its own unknown position and power."""
    strengths, bearings = (np.isfinite(snapshots[name]).sum(axis=1) for name in ("rssi", "azimuth"))
    known = np.isfinite(snapshots["known"][:, 0])
    strengths += known * snapshots["silent"].sum(axis=1)
    return np.asarray(np.maximum(strengths - 1, 0) + bearings >= np.where(known, 1, 2))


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
    sample, least = np.full((2, size), np.nan)
    sample[link] = rssi
    np.fmin.at(least, link, rssi)
    names = "rssi", "rssi_count", "rssi_variance", "rssi_least", "rssi_sample"
    return dict(zip(names, (mean, count, variance, least, sample), strict=True))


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


def _nearest(heard: Ints, rssi: Floats, mute: NDArray[np.bool_], layout: Layout) -> Ints:
    """The sensors to keep. Choosing the strongest instead would favour lucky readings of distant ones."""
    pull = np.where(np.isfinite(rssi), 10 ** (np.nan_to_num(rssi) / 10), 1e-30)
    candidates = np.union1d(heard, np.flatnonzero(mute)) if np.isfinite(rssi).any() else heard
    centre = pull @ layout.position[heard] / pull.sum()
    distance = np.linalg.norm(layout.position[candidates] - centre, axis=-1)
    return np.asarray(candidates[np.argsort(distance, kind="stable")[:MAX_LINKS]])
