"""A moving sensor's readings meet its fixes, on a clock that the test sets."""

from types import SimpleNamespace

import numpy as np
import pytest

from radiofix import ConfigError, Reading, load_config
from radiofix.config.keys.site import Receiver
from radiofix.service.inputs.intake import Batch
from radiofix.service.inputs.poses import Poses
from radiofix.service.supervision.drops import Drops
from radiofix_drivers.gps.fix import Fix
from radiofix_drivers.table import ReadingTable

TABLES = {
    "site": {"bounds": [[-900, -900], [900, 900]], "origin": [60, 10]},
    "sensors": {
        "car": {"moving": True, "gps": "/dev/gps", "aliases": ["K1"]},
        "drone": {"moving": True},
        "mast": {"position": [0, 0]},
    },
}
METRE = 1 / 111_412  # of latitude
HERE = {"sensor_x": 3, "sensor_y": 4}


class Drive:
    """Northwards at 10 m/s. Times count from its start."""

    def __init__(self, *overrides, receiver_ahead=0.0):
        self._now, self._ahead, self._drops = 0.0, receiver_ahead, Drops()
        clock = SimpleNamespace(now=lambda: self._now)
        self.poses = Poses(load_config(TABLES, overrides), clock, self._drops)

    def fix(self, time, course=0.0, speed=10.0, delay=0.25):
        self._now = time + delay
        fix = Fix(time + self._ahead, 60 + 10 * time * METRE, 10, speed, course)
        self.poses.deliver(Receiver("/dev/gps", 9600), [fix])

    def step(self, now, *readings, clock_step=0.0):
        self._now = now
        batch = self.poses.take(Batch(ReadingTable.of(readings), np.full(len(readings), now), clock_step))
        assert len(batch.arrivals) == len(batch.readings)
        return list(batch.readings)

    @property
    def dropped(self):
        return {reason: count for reason, count in self._drops.counts().items() if count}


def bearing(time, sensor="K1", **fields):
    return Reading(sensor, "fox", azimuth=20, time=time, **fields)


def pose(reading):
    return pytest.approx((reading.sensor_x, reading.sensor_y, reading.sensor_heading), abs=0.01)


def test_a_reading_waits_for_the_next_fix_and_holds_up_no_other():
    drive = Drive()
    drive.fix(1, course=350)
    assert drive.step(1.5, bearing(1.25), bearing(1.25, "mast")) == [bearing(1.25, "mast")]
    drive.fix(2, course=30)
    assert list(map(pose, drive.step(2.5))) == [(0, 12.5, 90)]
    assert (drive.dropped, len(drive.poses)) == ({}, 0)


@pytest.mark.parametrize("ahead", [3600, -7e8])
def test_under_a_wrong_clock_the_quickest_fix_gives_the_time(ahead):
    drive = Drive(receiver_ahead=ahead)
    for time, delay in ((1, 0.3), (2, 0.0), (3, 0.9)):
        drive.fix(time, delay=delay)
    assert list(map(pose, drive.step(4, bearing(2.5)))) == [(0, 25, 90)]


def test_waiting_readings_and_fixes_follow_the_gateways_clock_when_it_is_set():
    drive = Drive(receiver_ahead=1000)
    drive.fix(1, delay=0)
    assert drive.step(1.5, bearing(1.5)) == drive.step(1001.75, clock_step=1000) == []
    drive.fix(2, delay=1000)
    [reading] = drive.step(1002.5)
    assert (reading.time, pose(reading)) == (1001.5, (0, 15, 90))


def test_a_reading_before_the_first_fix_in_a_gap_or_after_the_last_is_dropped():
    drive = Drive()
    assert drive.step(0, bearing(0)) == drive.step(4) == []
    for time in (5, 6, 10, 11):
        drive.fix(time)
    assert [r.time for r in drive.step(12, *map(bearing, (4.5, 5.5, 8, 10, 11.5)))] == [5.5, 10]
    assert drive.step(16) == []
    assert drive.dropped == {"no_pose": 2, "stale_pose": 2}


@pytest.mark.parametrize("stop", [{"speed": 0.3}, {"speed": None}, {"course": None}])
def test_a_standstill_costs_only_the_bearings_that_need_the_course(stop):
    drive = Drive()
    drive.fix(1)
    drive.fix(2, **stop)
    readings = bearing(1.5), bearing(1.5, rssi=-80), bearing(1.5, sensor_compass_heading=90)
    kept = drive.step(3, *readings, Reading("car", "fox", -81, time=1.5))
    assert [(r.rssi, r.azimuth, r.sensor_heading) for r in kept] == [
        (-80, None, None),
        (None, 20, 0),
        (-81, None, None),
    ]
    assert drive.dropped == {"standstill": 2}


def test_a_configured_heading_counts_instead_of_the_course():
    drive = Drive("sensors.car.compass_heading=0")
    drive.fix(1, course=77)
    drive.fix(2, course=77)
    drive.fix(3, speed=0)
    assert list(map(pose, drive.step(4, bearing(1.5), bearing(2.5)))) == [(0, 15, None), (0, 25, None)]


def test_a_reading_that_has_its_own_pose_needs_no_fix():
    assert list(map(pose, Drive().step(0, bearing(0, **HERE, sensor_heading=5)))) == [(3, 4, 5)]


def test_without_a_receiver_a_reading_must_bring_its_pose():
    drive = Drive()
    kept = drive.step(
        0, bearing(0, "drone"), bearing(0, "drone", **HERE), bearing(0, "drone", **HERE, range=9)
    )
    assert kept == [Reading("drone", "fox", time=0, range=9, **HERE)]
    assert drive.dropped == {"no_pose": 1, "no_heading": 2}


def test_a_reload_keeps_the_fixes_and_the_waiting_readings_have_a_limit():
    drive = Drive()
    drive.fix(1)
    drive.poses.reconfigure(load_config(TABLES, ["limits.queue=100"]))
    drive.step(1.5, *(bearing(1.5) for _ in range(130)))
    drive.fix(2)
    assert (len(drive.step(2.5)), drive.dropped) == (100, {"overload": 30})


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("sensors.mast.gps=/dev/other", "add moving = true"),
        ("site={bounds=[[0, 0], [9, 9]]}", "sensors.car.gps: needs site.origin"),
        ("sensors.car.gps=gpsd://localhost", "gpsd://127.0.0.1:2947"),
        ("sensors.drone.gps_baud=4800", "is for a gps on a serial port"),
        ("sensors.drone={moving=true, gps='/dev/gps', gps_baud=4800}", "the same gps_baud"),
        ("inputs[0].serial=/dev/gps", "reads this port too"),
    ],
)
def test_a_receiver_that_cannot_work_is_refused_with_the_fix(override, words):
    with pytest.raises(ConfigError, match=words):
        load_config(TABLES, [override])
