"""The bearings of one id, as a histogram for each sensor. Its size does not grow."""

import math

import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.arithmetic.rows import Floats
from radiofix.kernel.filters.sources.states import BINS, Hearer
from radiofix.kernel.records import Records, dtype_of
from radiofix.site.constants import CONSTANTS
from radiofix.site.fit import Calibration
from radiofix.site.radio import steady_bearing
from radiofix.tracking.filters.scene import Scene

MAX_HEARERS = 16
_MEMORY = 1000.0  # bearings of each sensor
# No noise has exactly the assumed shape, and with enough bearings any misfit would be taken for a source.
_WORTH = 120.0  # bearings, at most, that those of one sensor count as
_RENEWAL = 0.2  # share of the evidence that has to be new before it is looked at again
_BIN_SPREAD = 360 / BINS / math.sqrt(12)  # degrees


class Bearings:
    def __init__(self) -> None:
        self.sensors: list[str] = []
        self._counts = np.zeros((MAX_HEARERS, BINS))
        self._new = 0

    def add(self, sensor: str, azimuth: float) -> None:
        if sensor not in self.sensors:
            if len(self.sensors) == MAX_HEARERS:
                return
            self.sensors.append(sensor)
        self._counts[self.sensors.index(sensor), round(azimuth * BINS / 360) % BINS] += 1
        self._new += 1

    def keep(self, sensors: set[str]) -> None:
        """Forget all other sensors."""
        kept = [name in sensors for name in self.sensors]
        counts, self.sensors = self._counts[: len(kept)][kept], [n for n in self.sensors if n in sensors]
        self._counts[:] = 0
        self._counts[: len(counts)] = counts

    @property
    def has_news(self) -> bool:
        return self._new >= _RENEWAL * float(self._counts.sum())

    def take(self) -> Floats:
        """The histograms as they count. All fade together, or a silent sensor would keep an old source."""
        self._counts *= min(_MEMORY * len(self.sensors) / self._counts.sum(), 1.0)
        self._new, counts = 0, self._counts[: len(self.sensors)]
        totals: NDArray[np.float64] = counts.sum(axis=1, keepdims=True)
        return (counts * _WORTH / np.maximum(totals, _WORTH)).astype(np.float32)


def hearers_of(scene: Scene, calibration: Calibration, names: list[str]) -> Records:
    """With the noise that `site.radio` gives a bearing."""
    hearers, fits = np.zeros(len(names), dtype_of(Hearer)), [calibration.sensors[name] for name in names]
    sensors = scene.sensors[[scene.layout.sensors.index(name) for name in names]]
    for field in ("x", "y", "heading", "sense", "linear"):
        hearers[field] = sensors[field]
    fast = [fit.bearing_spread * math.sqrt(1 - CONSTANTS["reflections"]) for fit in fits]
    hearers["fast"] = np.radians(np.hypot(fast, _BIN_SPREAD))
    hearers["steady"] = np.radians(np.hypot([steady_bearing(fit) for fit in fits], _BIN_SPREAD))
    views = np.array([scene.config.sensors[name].field_of_view / 360 for name in names])
    hearers["arc"] = np.minimum(views * (1 + hearers["linear"]), 1)  # a linear array's is mirrored
    return hearers
