"""Evidence from readings that say which zone their tag was in."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.calibration.evidence.snapshots import Ints
from radiofix.site import radio
from radiofix.site.layout import Floats, Layout

MOMENT = 5.0  # seconds: long enough for every sensor that hears the tag to have said so
MIN_MOMENTS = 3  # in a room
_MAX_MOMENTS = 2000
_LIVE = 30  # minutes around a moment in which a sensor must have reported, for its silence to count

Room = tuple[str, int]
"""A zone, and the index of its floor."""


class Heard(NamedTuple):
    """One entry for each moment in a room and each live sensor."""

    moment: Ints
    sensor: Ints
    target: Ints
    level: Floats
    """The mean RSS, or the sensitivity of a sensor that was silent."""
    silent: NDArray[np.bool_]


class Labels:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.targets: dict[str, int] = {}
        self._moments: dict[Room, dict[tuple[int, int], dict[int, list[float]]]] = defaultdict(dict)
        self._reported: dict[int, set[int]] = defaultdict(set)  # the minutes in which each sensor did
        self._weakest = np.full(len(layout.sensors), np.nan)

    def add(self, room: Room, target: str, time: float, sensor: int, rssi: float) -> None:
        moments, key = (
            self._moments[room],
            (self.targets.setdefault(target, len(self.targets)), int(time // MOMENT)),
        )
        self._reported[sensor].add(int(time // 60))
        self._weakest[sensor] = np.fmin(self._weakest[sensor], rssi)
        if key in moments or len(moments) < _MAX_MOMENTS:
            sums = moments.setdefault(key, {}).setdefault(sensor, [0.0, 0.0])
            sums[0], sums[1] = sums[0] + rssi, sums[1] + 1

    @property
    def moments(self) -> dict[Room, int]:
        return {room: len(own) for room, own in self._moments.items()}

    @property
    def sensitivity(self) -> Floats:
        return radio.sensitivities(self._weakest)

    def heard(self, room: Room) -> Heard:
        moments = self._moments[room]
        level = np.full((len(moments), len(self._weakest)), np.nan)
        for row, sums in enumerate(moments.values()):
            level[row, list(sums)] = [total / count for total, count in sums.values()]
        target, moment = np.array(list(moments)).T
        live = np.zeros(level.shape, np.bool_)
        for reporter, minutes in self._reported.items():
            live[:, reporter] = np.abs(moment[:, None] * MOMENT / 60 - list(minutes)).min(axis=1) <= _LIVE
        silent = np.isnan(level) & live & self._layout.all_round
        at = np.nonzero(np.isfinite(level) | silent)
        return Heard(at[0], at[1], target[at[0]], np.where(silent, self.sensitivity, level)[at], silent[at])
