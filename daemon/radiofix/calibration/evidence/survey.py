"""Evidence from readings that say where their transmitter was: still points, or a path."""

import math
from array import array

import numpy as np

from radiofix.calibration.evidence.collector import describe_target
from radiofix.calibration.evidence.places import weigh
from radiofix.calibration.evidence.snapshots import ROW, SNAPSHOT, Records, locatable, summarise
from radiofix.config import Config
from radiofix.site.layout import site_layout
from radiofix.tracking.readings.identity import Identities

MAX_ROWS = 500_000  # beyond this, a random share of the readings stands for all
MAX_POINTS = 1500
MAX_TARGETS = 100
_POINT = 1 / 8  # spacings; readings within a square this wide count as one point
_BLOCK = 0.4  # spacings
_LEAST_SCALE = 3.0  # metres
_SURVEY_ROW = np.dtype([*ROW.descr, *((name, "f8") for name in ("target", "floor", "x", "y"))])


class Survey:
    def __init__(self, config: Config) -> None:
        self._config, self._layout = config, site_layout(config)
        self._values = array("d")
        self._targets: dict[str, int] = {}
        self._random = np.random.default_rng(0)
        self._kept_share = 1.0

    def add(
        self, target: str, sensor: int, values: tuple[float, float, float], x: float, y: float, floor: int
    ) -> bool:
        """`values` are RSS, azimuth and window. Returns False for a target beyond the first `MAX_TARGETS`."""
        if target not in self._targets and len(self._targets) >= MAX_TARGETS:
            return False
        number = self._targets.setdefault(target, len(self._targets))
        if self._kept_share == 1 or self._random.random() < self._kept_share:
            self._values.extend((0, sensor, *values, number, floor, x, y))
        if len(self._values) * self._values.itemsize >= MAX_ROWS * _SURVEY_ROW.itemsize:
            rows = np.frombuffer(self._values, _SURVEY_ROW)
            self._values = array("d", rows[self._random.random(len(rows)) < 0.5].tobytes())
            self._kept_share /= 2
        return True

    def snapshots(self) -> Records:
        """One for each point and target."""
        rows, layout = np.frombuffer(self._values, _SURVEY_ROW), self._layout
        if not len(rows):
            return np.zeros(0, SNAPSHOT)
        # Sensors may be kilometres apart, and the survey keep to the yard where the tags are.
        extent = math.hypot(np.ptp(rows["x"]), np.ptp(rows["y"]))
        scale = min(layout.spacing, max(extent / 2, _LEAST_SCALE))
        width = _POINT * scale
        while True:
            keys = [
                rows["target"],
                rows["floor"],
                (rows["x"] - layout.low[0]) // width,
                (rows["y"] - layout.low[1]) // width,
            ]
            cells = [(key - key.min()).astype(np.int64) for key in keys]
            code = np.ravel_multi_index(cells, [int(cell.max()) + 1 for cell in cells])
            _, first, point = np.unique(code, return_index=True, return_inverse=True)
            if len(first) <= max(MAX_POINTS, len(self._targets) * len(layout.elevations)):
                break
            width *= 1.3

        reporting = rows["sensor"][np.isfinite(rows["rssi"])]
        live = layout.all_round & np.isin(np.arange(len(layout.sensors)), reporting)
        snapshots = summarise(rows, point, layout, live, apart=True)
        target, identities = rows["target"][first].astype(int), Identities(self._config)
        for name, number in self._targets.items():
            own = snapshots[target == number]
            describe_target(own, name, self._config, layout, identities)
            snapshots[target == number] = own
        snapshots["floor"] = rows["floor"][first]
        snapshots["known"] = np.column_stack(
            [np.bincount(point, rows[axis]) / np.bincount(point) for axis in "xy"]
        )
        usable = locatable(snapshots)
        snapshots = snapshots[usable]
        if len(snapshots):
            snapshots["target"] = np.unique(target[usable], return_inverse=True)[1]
            known, floor = snapshots["known"], snapshots["floor"]
            distance = np.linalg.norm(known[:, None] - known, axis=-1) / (_BLOCK * scale)
            distance[floor[:, None] != floor] = np.inf
            snapshots["weight"], snapshots["block"] = weigh(distance, np.ones(len(snapshots)))
        return snapshots
