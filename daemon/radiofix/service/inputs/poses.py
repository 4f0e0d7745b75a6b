"""Gives live readings their sensors' poses. One that needs a satellite fix waits for the next."""

import numpy as np

from radiofix.config import Config
from radiofix.config.keys.site import Receiver, Sensor
from radiofix.poses.placing import Placer, lacks_heading, outlasts_bearing
from radiofix.poses.route import LONGEST_GAP, SLOWEST, Route
from radiofix.service.inputs.intake import Batch
from radiofix.service.shared.clocks import AGREEMENT, GatewayClock
from radiofix.service.supervision.drops import Drops
from radiofix_drivers.gps.fix import Fixes
from radiofix_drivers.reading import Reading, Refusal
from radiofix_drivers.table import ReadingTable

_LONGEST_WAIT = LONGEST_GAP + AGREEMENT  # seconds


class Poses:
    def __init__(self, config: Config, clock: GatewayClock, drops: Drops) -> None:
        self._clock, self._drop = clock, drops.add
        self._routes: dict[Receiver, Route] = {}
        self._waiting: list[tuple[Reading, float]] = []  # each with its arrival
        self.reconfigure(config)

    def __len__(self) -> int:
        return len(self._waiting)

    def reconfigure(self, config: Config) -> None:
        self._placer, self._limit = Placer(config, self._drop), config.limits.queue
        self._routes = {receiver: self._routes.get(receiver) or Route() for receiver in receivers(config)}

    def deliver(self, receiver: Receiver, fixes: Fixes) -> None:
        for fix in fixes:
            if isinstance(fix, Refusal):
                self._drop(Refusal(fix.reason, f"{receiver.address}: {fix.detail}"))
            elif fix is not None and receiver in self._routes:  # a reload may just have taken it away
                self._routes[receiver].add(fix, self._clock.now())

    def holds_any_from_before(self, moment: float) -> bool:
        """`moment` is a value of `elapsed`."""
        return bool(self._waiting) and self._waiting[0][1] < moment

    def take(self, batch: Batch) -> Batch:
        """Add a batch, and take the readings that are ready for the tracker."""
        if self._routes or self._waiting:
            batch = self._with_fixes(batch)
        placed, kept = self._placer.place_all(batch.readings)
        return Batch(placed, batch.arrivals[kept], batch.clock_step)

    def _with_fixes(self, batch: Batch) -> Batch:
        if batch.clock_step:
            for each in self._routes.values():
                each.shift(batch.clock_step)
            for reading, _ in self._waiting:
                reading.time = (reading.time or 0.0) + batch.clock_step
        ready, arrivals, now = [], [], self._clock.now()
        candidates, self._waiting = (
            [*self._waiting, *zip(batch.readings, batch.arrivals.tolist(), strict=True)],
            [],
        )
        for reading, arrival in candidates:
            sensor = self._placer.moving_sensor(reading)
            if sensor and sensor.receiver and _lacks_pose(reading, sensor):
                route, time = self._routes[sensor.receiver], reading.time or 0.0
                if (route.span is None or time > route.span[1]) and now - time < _LONGEST_WAIT:
                    self._waiting.append((reading, arrival))
                    continue
                if not self._give_pose(reading, sensor, route):
                    continue
            ready.append(reading)
            arrivals.append(arrival)
        if (excess := len(self._waiting) - self._limit) > 0:
            del self._waiting[:excess]
            self._drop(Refusal("overload", "more readings wait for a GPS fix than limits.queue"), excess)
        table, kept = ReadingTable.checked(ready, self._drop)
        return Batch(table, np.array(arrivals)[kept], batch.clock_step)

    def _give_pose(self, reading: Reading, sensor: Sensor, route: Route) -> bool:
        """False for a reading that it has dropped."""
        time, whose = reading.time or 0.0, f"sensor {reading.sensor!r}"
        pose = route.at(time)
        if pose is None:
            if route.span is None or time < route.span[0]:
                self._drop(Refusal("no_pose", f"{whose} has had no fix yet from {sensor.gps}"))
            else:
                gap = f"a gap of over {LONGEST_GAP:g} s between the fixes from {sensor.gps}"
                self._drop(Refusal("stale_pose", f"a reading of {whose} falls in {gap}"))
            return not _lacks_place(reading) and outlasts_bearing(reading)
        if _lacks_place(reading):
            reading.sensor_latitude, reading.sensor_longitude = pose.latitude, pose.longitude
        if lacks_heading(reading, sensor):
            if pose.course is None:
                why = f"its GPS gives no course below {SLOWEST:g} m/s"
                self._drop(Refusal("standstill", f"a bearing of {whose} has no heading: {why}"))
                return outlasts_bearing(reading)
            reading.sensor_compass_heading = pose.course
        return True


def receivers(config: Config) -> list[Receiver]:
    return list(dict.fromkeys(sensor.receiver for sensor in config.sensors.values() if sensor.receiver))


def _lacks_place(reading: Reading) -> bool:
    return reading.sensor_x is reading.sensor_y is reading.sensor_latitude is reading.sensor_longitude is None


def _lacks_pose(reading: Reading, sensor: Sensor) -> bool:
    return _lacks_place(reading) or lacks_heading(reading, sensor)
