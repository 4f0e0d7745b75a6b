"""What trackers that share a site tell each other of its sensors.

A tracker with few targets cannot tell by itself that a silent sensor is live, how weak a signal it can hear,
or that it has gone wrong.
"""

import math

import msgspec
import numpy as np
from numpy.typing import NDArray

from radiofix.tracking.filters.scene import Scene

_LEARNED = (
    *("looks_back", "flatness", "polarity", "weakest", "floored", "tallied", "cadence"),
    *(
        "residual",
        "residual_time",
        "offset_log_likelihood",
        "fault_log_odds",
        "sound_probability",
        "correction",
    ),
)
_MEMORY = 60.0  # seconds over which readings count as experience
_BETTER_INFORMED = 2.0  # times the experience
_LONGEST_DELAY = 0.5  # seconds


class SensorNews(msgspec.Struct, frozen=True):
    """Each column is float64, with a row for each sensor. Its `weakest` and `loudest` are of all sensors."""

    time: float
    sensors: tuple[str, ...]
    columns: dict[str, bytes]
    weakest: float
    loudest: float


class SensorExchange:
    """For one scene. Of each sensor, a tracker believes another that has heard it far more often."""

    def __init__(self, scene: Scene) -> None:
        self._scene, count = scene, len(scene.sensors)
        self.last_reading = np.full(count, -math.inf)
        """Of each sensor, at any other tracker."""
        self._experience, self._counted, self._time = np.zeros(count), np.zeros(count), 0.0
        # Only what was heard here is passed on, or two trackers would keep a dead sensor alive.
        self._heard_here, self._heard_elsewhere = np.zeros(count), np.zeros(count)

    def tell(self, now: float, readings: NDArray[np.int64], last: NDArray[np.float64]) -> SensorNews:
        """Takes each sensor's number of readings so far, and the time of its last."""
        sensors, model = self._scene.sensors, self._scene.models[0]
        self._experience *= math.exp(-abs(now - self._time) / _MEMORY)
        self._experience += readings - self._counted
        self._counted, self._time = readings.astype(np.float64), now
        heard = np.where(sensors["heard"] > self._heard_elsewhere, sensors["heard"], last)
        self._heard_here = np.where(sensors["heard"] > 0, np.maximum(self._heard_here, heard), 0.0)
        columns = {name: sensors[name] for name in (*_LEARNED, "last_level")}
        columns |= {"heard": self._heard_here, "last_reading": last, "experience": self._experience}
        packed = {name: column.astype("<f8").tobytes() for name, column in columns.items()}
        names = tuple(self._scene.layout.sensors)
        return SensorNews(now, names, packed, float(model["weakest"]), float(model["loudest"]))

    def hear(self, now: float, news: SensorNews) -> None:
        """News of other sensors, as while a new configuration is rolled out, is ignored."""
        sensors, model = self._scene.sensors, self._scene.models[0]
        if news.sensors != tuple(self._scene.layout.sensors):
            return
        heard, last_level, last, experience = (
            np.frombuffer(news.columns[name], "<f8")
            for name in ("heard", "last_level", "last_reading", "experience")
        )
        self.last_reading = np.maximum(self.last_reading, last)
        # A sensor is taken to be as quiet now as it was when the news left.
        heard = np.where(heard > 0, heard + min(max(now - news.time, 0.0), _LONGEST_DELAY), 0.0)
        if (later := heard > sensors["heard"]).any():
            sensors["heard"][later], sensors["last_level"][later] = heard[later], last_level[later]
            self._heard_elsewhere[later] = heard[later]
        if (better := experience > _BETTER_INFORMED * (self._experience + 1)).any():
            for name in _LEARNED:
                column = np.frombuffer(news.columns.get(name, b""), "<f8")
                if column.size == sensors[name].size:  # another release may keep it differently
                    sensors[name][better] = column.reshape(sensors[name].shape)[better]
        if experience.sum() > _BETTER_INFORMED * (self._experience.sum() + 1):
            model["weakest"], model["loudest"] = news.weakest, news.loudest

    def shift_clock(self, seconds: float) -> None:
        self._time += seconds
        self.last_reading += seconds
        for times in (self._heard_here, self._heard_elsewhere):
            times[times != 0] += seconds
