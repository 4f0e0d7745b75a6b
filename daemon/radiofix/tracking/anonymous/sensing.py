"""What each sensor can see, and how noisy and cluttered its scans have turned out to be."""

import math

import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.phd.records import Bearing, Doubles, Scan
from radiofix.kernel.records import Records, dtype_of
from radiofix.site.fit import Calibration, SensorFit
from radiofix.tracking.anonymous.scans import SensorScan
from radiofix.tracking.scene import Scene

CELLS = 32  # along each side of the grid of undetected targets
_MAX_DETECTION = 0.99  # or one missed bearing would end a track
_MIN_CLUTTER = 0.02  # for each scan: every sensor has outliers
_FIRST_SPREAD = 5.0  # degrees; from here, both 1° and 15° are soon learned
_SPREADS = math.radians(0.2), math.radians(30.0)
_GAIN = 1.5
_SHARED_PRIOR, _OWN_PRIOR, _SPREAD_MEMORY = 6.0, 40.0, 400.0  # in bearings
_SECTORS = 12
_CLUTTER_PRIOR, _CLUTTER_MEMORY = 15.0, 300.0  # in scans
_SCAN, _BEARING = dtype_of(Scan), dtype_of(Bearing)


class Sensing:
    def __init__(self, scene: Scene, calibration: Calibration) -> None:
        self._scene, settings, tables = scene, scene.config.anonymous, scene.config.sensors.values()
        views = np.radians([table.field_of_view for table in tables])
        self._scans = np.zeros(len(views), _SCAN)
        self._scans["sensor"] = np.arange(len(views))
        self._scans["detection"] = min(settings.detection_probability, _MAX_DETECTION)
        self._scans["view_cos"] = np.where(views < 2 * math.pi, np.cos(views / 2), -2)
        self._scans["reach"] = min(settings.detection_range or math.inf, 1e9)
        self.sensors = scene.sensors.copy()
        self.sensors["flatness"] = 0  # a density needs the same noise in every direction
        self._spans = np.where(scene.layout.linear, np.minimum(views, math.pi), views)
        self._is_given = [table.bearing_spread is not None for table in tables]
        self._first_spreads = [
            fit.bearing_spread if given or fit.bearing_spread != SensorFit().bearing_spread else _FIRST_SPREAD
            for given, fit in zip(self._is_given, calibration.sensors.values(), strict=True)
        ]
        # The log of a factor on the spread: each sensor's own part, and last the part that all share.
        self._stretch, self._bearings_seen = [0.0] * (len(views) + 1), [0.0] * (len(views) + 1)
        self._false, self._scans_seen = np.zeros((len(views), _SECTORS)), np.zeros(len(views))

    def adopt(self, old: "Sensing") -> None:
        """Keep what has been learned of the sensors that a new configuration leaves as they were."""
        before, after = old._scene.config.sensors, self._scene.config.sensors
        for number, (name, table) in enumerate(after.items()):
            if before.get(name) == table:
                was = list(before).index(name)
                for learned in ("_first_spreads", "_stretch", "_bearings_seen", "_false", "_scans_seen"):
                    getattr(self, learned)[number] = getattr(old, learned)[was]
        self._stretch[-1], self._bearings_seen[-1] = old._stretch[-1], old._bearings_seen[-1]

    def spread(self, sensor: int, reported: float | None = None) -> float:
        """Degrees. What a device reports is stretched too, since it knows nothing of reflections."""
        if self._is_given[sensor]:
            return max(self._first_spreads[sensor], reported or 0.0)
        return (reported or self._first_spreads[sensor]) * math.exp(self._stretch[sensor] + self._stretch[-1])

    def records(self, scan: SensorScan) -> tuple[Records, Records, NDArray[np.intp]]:
        """The kernel's `Scan` and `Bearing` records, and the sector of the view that each bearing is in."""
        number, readings = scan.sensor, scan.bearings[scan.taken :]
        scans, sensor, span = (
            self._scans[number : number + 1],
            self.sensors[number],
            self._spans[number],
        )
        sensor["heading"] = self._scene.sensors["heading"][number]  # calibration goes on correcting it
        scans["time"], scans["resumed"] = scan.time, scan.resumed
        azimuths = np.radians([math.remainder(reading.azimuth or 0.0, 360) for reading in readings])
        angles = sensor["heading"] + sensor["sense"] * azimuths
        bearings = np.empty(len(readings), _BEARING)
        bearings["cos"], bearings["sin"] = np.cos(angles), np.sin(angles)
        spreads = np.radians([self.spread(number, reading.azimuth_spread) for reading in readings])
        bearings["spread"] = spreads.clip(*_SPREADS)
        sectors = ((azimuths / span + 0.5) * _SECTORS).astype(np.intp).clip(0, _SECTORS - 1)
        stated = max(self._scene.config.anonymous.clutter_per_scan, _MIN_CLUTTER)
        found = (_CLUTTER_PRIOR * stated + _SECTORS * self._false[number, sectors]) / (
            _CLUTTER_PRIOR + self._scans_seen[number]
        )
        bearings["clutter"] = np.maximum(found, stated) / span
        return scans, bearings, sectors

    def learn_clutter(self, scan: SensorScan, sectors: NDArray[np.intp], false: Doubles) -> None:
        """`false` is the probability that each bearing was clutter."""
        if not scan.resumed:
            kept = 1 - 1 / _CLUTTER_MEMORY
            self._false[scan.sensor] *= kept
            self._scans_seen[scan.sensor] = self._scans_seen[scan.sensor] * kept + 1
        self._false[scan.sensor] += np.bincount(sectors, false, _SECTORS)

    def learn_spread(self, sensor: int, bearings: float, misfit: float) -> None:
        """One step up the likelihood, after a scan in which paths explained this many bearings."""
        if self._is_given[sensor]:
            return
        for part, prior in ((sensor, _OWN_PRIOR), (-1, _SHARED_PRIOR)):
            seen = self._bearings_seen[part] = min(self._bearings_seen[part] + bearings, _SPREAD_MEMORY)
            self._stretch[part] = min(max(self._stretch[part] + _GAIN * misfit / (prior + seen), -3.0), 3.0)

    def missed_share(self, sensor: int) -> Doubles:
        """For each cell of a floor, the share of undetected targets that a scan leaves undetected."""
        scan, model, place = self._scans[sensor], self._scene.models[0], self.sensors[sensor]
        dx = np.linspace(-1, 1, CELLS + 1) * model["half_width"] - place["x"]
        dy = (np.linspace(-1, 1, CELLS + 1) * model["half_depth"] - place["y"])[:, None]
        distance, ahead = np.hypot(dx, dy), dx * math.cos(place["heading"]) + dy * math.sin(place["heading"])
        corners = (ahead >= scan["view_cos"] * distance) & (distance <= scan["reach"])
        # A cell that is partly in view counts as seen, or its edge would be a rich source of births.
        seen = corners[1:, 1:] | corners[1:, :-1] | corners[:-1, 1:] | corners[:-1, :-1]
        return np.where(seen, 1 - float(scan["detection"]), 1.0)
