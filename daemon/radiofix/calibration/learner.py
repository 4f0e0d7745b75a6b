"""Calibration in the background of a running tracker."""

import contextlib
import hashlib
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from radiofix.calibration.diagnosis import diagnose, doubted_poses
from radiofix.calibration.evidence.collector import Collector
from radiofix.calibration.evidence.store import Store
from radiofix.calibration.fit.adoption import enough
from radiofix.calibration.fit.fitting import Outcome, fit
from radiofix.calibration.fit.problem import CancelledFitError
from radiofix.calibration.ranging import Ranges, with_ranges
from radiofix.config import Config
from radiofix.site.calibration_file import read_calibration
from radiofix.site.fit import Calibration, pose_of, still_valid
from radiofix.site.grids import walkable_grid
from radiofix.site.layout import height_of, site_layout
from radiofix.tracking.estimate import Estimate
from radiofix.tracking.readings.identity import Identities
from radiofix.tracking.tracker import Tracker
from radiofix.tracking.views import Observations

_FIRST_PAUSE = 15.0  # seconds between fits; it doubles after each
_LONGEST_PAUSE = 3600.0
_REVIEW = 6 * 3600.0  # so often even without new places: a sensor may have changed
_MAX_AGE = 14 * 86400.0  # seconds; so that what a replaced sensor once said is forgotten
_NEWS = 6.0  # new places that make a fit worth its time
_RANGED_PLACES = 40  # more than `calibrate` asks for, since this fit replaces one that may be good
_RETRIAL = 20.0  # places that a sensor must have heard, for a doubt of its pose to be dropped


class _Findings(NamedTuple):
    warnings: dict[str, list[str]]
    doubts: dict[str, str]
    """Those of the warnings that are about a pose, and so outlast a restart."""


class Learner:
    """Gathers evidence and hands out fits. Only the jobs and `close` may run on another thread.

    Each fit starts from `site.calibration`, or from the prior, and never from an earlier fit. So no
    reading counts twice, however often it is fitted and however often the daemon restarts.
    """

    def __init__(self, config: Config, start: Calibration | None = None) -> None:
        """`start` is a result of an earlier run. It lapses when `site.calibration` has changed."""
        self._learned, self.adopted = start, 0
        self._collector = Collector(config, Store(len(config.sensors)))
        self._ranges = Ranges(site_layout(config))
        self._config = config
        self._closed = threading.Event()
        self._now = self._fitted_at = 0.0
        self._findings = [_standing(config, start)]
        self.reconfigure(config)

    @property
    def calibration(self) -> Calibration | None:
        """What the tracker should use."""
        learned = self._learned if self._config.learning.enabled else None
        return learned if learned is not None and learned.basis == self._basis else self._base

    @property
    def state(self) -> Calibration:
        """What a later run should start from."""
        known, layout = still_valid(self._config, self.calibration), site_layout(self._config)
        sensors = {
            name: msgspec.structs.replace(fit, doubt=self.doubts.get(name), pose=pose_of(layout, index))
            for index, (name, fit) in enumerate(known.sensors.items())
        }
        return msgspec.structs.replace(known, sensors=sensors, basis=self._basis)

    @property
    def doubts(self) -> dict[str, str]:
        return self._findings[0].doubts

    def reconfigure(self, config: Config) -> None:
        """Keeps the evidence, unless the sensors or known points that it speaks of have changed."""
        walkable = walkable_grid(config, site_layout(config))
        self._base = read_calibration(config.site.calibration) if config.site.calibration else None
        self._walkable = walkable
        self._basis = self._base and hashlib.sha256(msgspec.json.encode(self._base)).hexdigest()[:16]
        same = _subjects(config) == _subjects(self._config)
        self._collector = Collector(config, self._collector.store if same else Store(len(config.sensors)))
        self._ranges = self._ranges if same else Ranges(site_layout(config))
        self._identities, self._fitted_ranges = Identities(config), 0
        standing = _standing(config, self.state)
        self._config = config
        self._pause, self._fitted_changes = _FIRST_PAUSE, 0.0
        # A job that is still running reports into the old list, where nobody looks.
        self._findings = [standing]

    def observe(self, observations: Observations) -> None:
        if not self._config.learning.enabled or not observations.target:
            return
        self._now = float(observations.time[-1])
        self._collector.sweep(self._now)
        rows = self._collector.wanted(observations.target)
        if len(ranged := np.flatnonzero(np.isfinite(observations.range))):
            self._observe_ranges(observations, ranged.tolist())
            bare = np.isnan(observations.rssi) & np.isnan(observations.azimuth)
            rows = [row for row in rows if not bare[row]]
        columns = (
            observations.time,
            observations.sensor,
            observations.rssi,
            observations.azimuth,
            observations.window,
        )
        for row, *values in zip(rows, *(column[rows].tolist() for column in columns), strict=True):
            self._collector.add(observations.target[row], *values)

    def _observe_ranges(self, seen: Observations, rows: list[int]) -> None:
        heights = {
            target: height_of(self._config, self._identities.settings(target))
            for target in {seen.target[row] for row in rows}
            if not self._identities.is_known_point(target)
        }
        for row in rows:
            if (target := seen.target[row]) in heights:
                self._ranges.add(
                    target,
                    float(seen.time[row]),
                    int(seen.sensor[row]),
                    float(seen.range[row]),
                    heights[target],
                )

    def job(self) -> Callable[[], Calibration | None] | None:
        """A fit, if one is due. It returns a calibration only if that beats the one in force."""
        store, waited = self._collector.store, abs(self._now - self._fitted_at)
        ranged = self._ranges.changes - self._fitted_ranges
        news = store.changes - self._fitted_changes + ranged / 2
        if not self._config.learning.enabled or waited < (self._pause if news >= _NEWS else _REVIEW):
            return None
        self._fitted_at = self._now
        store.forget(before=self._now - _MAX_AGE)
        snapshots = store.snapshots()
        moments = list(self._ranges.moments.values()) if ranged else []
        if not enough(snapshots) and len(moments) < _RANGED_PLACES:
            return None
        self._fitted_ranges = self._ranges.changes
        self._pause, self._fitted_changes = min(2 * self._pause, _LONGEST_PAUSE), store.changes
        config, base, basis, current = self._config, self._base, self._basis, self.calibration
        walkable, findings, closed = self._walkable, self._findings, self._closed

        def run() -> Calibration | None:
            better = None
            with contextlib.suppress(CancelledFitError):
                if enough(snapshots):
                    outcome = fit(config, snapshots, walkable, base, current, closed)
                    findings[0] = _review(outcome, findings[0].doubts)
                    better = outcome.calibration if outcome.adopted else None
                if len(moments) >= _RANGED_PLACES:
                    better = with_ranges(config, moments, better or current) or better
            if better is None or closed.is_set() or findings is not self._findings:
                return None
            return msgspec.structs.replace(better, basis=basis)

        return run

    def adopt(self, calibration: Calibration) -> None:
        self._learned = calibration
        self.adopted += 1

    def warnings(self) -> dict[str, list[str]]:
        """By sensor, from the last fit."""
        return self._findings[0].warnings

    def close(self) -> None:
        """Make a running job, and any later one, give up."""
        self._closed.set()


def learning(tracker: Tracker, learner: Learner, steps: Iterable[list[Estimate]]) -> Iterator[list[Estimate]]:
    """Pass on a tracker's steps, and learn from them as the daemon does, but with fits that take no time."""
    for estimates in steps:
        yield estimates
        learner.observe(tracker.observations)
        if (job := learner.job()) and (better := job()):
            learner.adopt(better)
            tracker.set_calibration(better)


def _standing(config: Config, saved: Calibration | None) -> _Findings:
    """The saved doubts of the sensors that are still in the same pose."""
    doubts = {name: fit.doubt for name, fit in still_valid(config, saved).sensors.items() if fit.doubt}
    return _Findings({name: [doubt] for name, doubt in doubts.items()}, doubts)


def _review(outcome: Outcome, earlier: dict[str, str]) -> _Findings:
    problem, names = outcome.problem, outcome.problem.layout.sensors
    places = np.maximum(problem.rssi_places, problem.bearing_places)
    faults = {
        index: earlier[name]
        for index, name in enumerate(names)
        if name in earlier and places[index] < _RETRIAL
    }
    faults |= doubted_poses(outcome)
    return _Findings(diagnose(outcome, faults), {names[index]: doubt for index, doubt in faults.items()})


def _subjects(config: Config) -> object:
    poses = [
        (name, sensor.position, sensor.latitude, sensor.longitude, sensor.heading, sensor.compass_heading)
        for name, sensor in config.sensors.items()
    ]
    targets = {
        name: (target.position, target.floor, target.height, target.power)
        for name, target in config.targets.items()
        if (target.position, target.height, target.power) != (None, None, None)
    }
    floors = {name: floor.elevation for name, floor in config.floors.items()}
    return poses, targets, floors, config.site.origin, config.site.rotation, config.site.target_height
