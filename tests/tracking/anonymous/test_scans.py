import pytest

from radiofix.tracking.anonymous.scans import MAX_SCANS, Scanner
from radiofix_drivers import Reading


@pytest.fixture
def drops():
    return []


@pytest.fixture
def gather(drops):
    scanner = Scanner(drops.append)
    scanner.configure(max_bearings=3)

    def step(*rows):
        readings = [
            (sensor, Reading(f"s{sensor}", azimuth=azimuth, time=time, empty_scan=azimuth is None))
            for sensor, time, azimuth in rows
        ]
        return [
            (scan.sensor, [each.azimuth for each in scan.bearings[scan.taken :]], scan.resumed)
            for scan in scanner.gather(readings, lambda _: 2.0)
        ]

    return step


def test_bearings_of_one_sensor_and_time_are_one_scan_in_whatever_order_they_come(gather):
    scans = gather((0, 2.0, 10), (1, 1.5, 20), (0, 1.0, None), (0, 2.0, 10.5))
    assert scans == [(0, [], False), (1, [20], False), (0, [10, 10.5], False)]


def test_bearings_that_were_stamped_on_arrival_are_one_scan(gather):
    assert gather((0, 1.0, 10), (0, 1.004, 50), (0, 1.011, -70)) == [(0, [10, 50, -70], False)]


def test_a_repeated_direction_starts_the_next_scan_of_a_fast_sensor(gather):
    assert gather((0, 1.0, 179.5), (0, 1.02, -179.5)) == [(0, [179.5], False), (0, [-179.5], False)]


def test_the_rest_of_a_scan_may_come_in_the_next_step(gather):
    gather((0, 1.0, 10))
    assert gather((0, 1.0, 50), (0, 2.0, 10)) == [(0, [50], True), (0, [10], False)]


def test_bearings_beyond_the_limit_are_dropped_with_advice(gather, drops):
    assert gather(*((0, 1.0, 10 * n) for n in range(5))) == [(0, [0, 10, 20], False)]
    assert [drop.reason for drop in drops] == ["bearing_limit"] * 2
    assert "anonymous.max_bearings" in drops[0].detail


def test_a_flood_of_scans_loses_its_oldest(gather, drops):
    scans = gather(*((0, float(n), n) for n in range(MAX_SCANS + 3)))
    assert [azimuths for _, azimuths, _ in scans] == [[n] for n in range(3, MAX_SCANS + 3)]
    assert [drop.reason for drop in drops] == ["scan_limit"] * 3
