import math
import random
import time

import pytest

from radiofix.service.shared.clocks import MAX_CLOCKS, SETTLE, SensorClocks
from radiofix_drivers import Reading
from support.broker import Client
from support.daemon import Daemon, MovableClock, feed_until, room, sighting

NOW = 1_800_000_000.0


def corrected(clocks, arrival, sensor="a", **stamp):
    """The time that a reading gets, or the reason why it is dropped."""
    reading = Reading(sensor, "tag", rssi=-60, **stamp)
    refusal = clocks.correct(reading, arrival)
    return refusal.reason if refusal else reading.time


def stream(clocks, stamp, seconds, *, start=NOW, rate=5):
    """The errors of readings with a random delay in transit. `stamp` gives the fields for a true time."""
    rng = random.Random(1)
    for index in range(int(seconds * rate)):
        true = start + index / rate
        result = corrected(clocks, true + rng.uniform(0.01, 0.15), **stamp(true))
        yield result if isinstance(result, str) else result - true


def test_a_right_clock_is_left_alone_and_no_stamp_means_arrival():
    clocks = SensorClocks(15)
    assert set(stream(clocks, lambda true: {"time": true}, 60)) == {0.0}
    assert corrected(clocks, NOW + 70) == NOW + 70


@pytest.mark.parametrize("offset", [-1.7e9, -3600, -5, 2, 3600])
def test_a_steady_offset_is_corrected_once_it_has_held(offset):
    errors = list(stream(SensorClocks(15), lambda true: {"time": true + offset}, 60))
    assert max(map(abs, errors[int(5 * SETTLE) + 2 :])) < 0.15


def test_a_wrong_clock_that_stamps_whole_seconds_or_drifts_is_followed():
    rounded = list(stream(SensorClocks(15), lambda true: {"time": math.floor(true - 600)}, 120))
    assert max(map(abs, rounded[25:])) < 1.2
    for rate in (0.9999, 1.0001):
        drifting = stream(
            SensorClocks(15), lambda true, r=rate: {"uptime": (true - NOW) * r}, 20_000, rate=0.5
        )
        assert max(map(abs, drifting)) < 0.16


def test_an_uptime_counts_at_once_and_again_after_a_reboot_or_a_wrap():
    clocks = SensorClocks(15)
    for start, boot in ((NOW, NOW - 4e6), (NOW + 30, NOW + 29)):
        errors = stream(clocks, lambda true, boot=boot: {"uptime": true - boot}, 20, start=start)
        assert max(map(abs, errors)) < 0.16


@pytest.mark.parametrize("field", ["time", "uptime"])
@pytest.mark.parametrize("offset", [0, -3600])
def test_a_backlog_is_stale_until_it_has_caught_up(field, offset):
    clocks = SensorClocks(15)
    list(stream(clocks, lambda true: {field: true + offset}, 10))
    for age in range(600, -1, -1):  # ten minutes, delivered in six seconds
        arrival = NOW + 620 - age / 100
        result = corrected(clocks, arrival, **{field: arrival - age + offset})
        if age > 16:
            assert result == "stale"
        elif age < 14:
            assert result == pytest.approx(arrival - age, abs=0.7)


def test_a_backlog_at_first_contact_is_not_taken_for_a_wrong_clock():
    clocks = SensorClocks(15)
    results = {corrected(clocks, NOW + index / 50, time=NOW - 900 + index) for index in range(500)}
    assert results == {"stale"}


def test_one_wild_stamp_does_not_move_the_offset():
    clocks = SensorClocks(15)
    list(stream(clocks, lambda true: {"time": true - 600}, 10))
    assert corrected(clocks, NOW + 10, time=NOW + 1e6) == NOW + 10
    assert corrected(clocks, NOW + 11, time=NOW + 11 - 600) == pytest.approx(NOW + 11, abs=0.15)


def test_a_wrong_clock_that_reports_in_batches_keeps_their_spacing():
    clocks = SensorClocks(15)
    for arrival in (NOW, NOW + 10, NOW + 20):
        times = [corrected(clocks, arrival, time=arrival - 500 - age) for age in range(9, -1, -1)]
    assert times == pytest.approx([NOW + 20 - age for age in range(9, -1, -1)], abs=1.0)


@pytest.mark.parametrize("offset", [0, 0.3, 100])
def test_the_bearings_of_one_scan_keep_one_time(offset):
    clocks = SensorClocks(15)
    for second in range(6):
        scan = {
            corrected(clocks, NOW + second + delay, time=NOW + second + offset) for delay in (0, 0.01, 0.4)
        }
        assert len(scan) == 1


def test_offsets_move_with_the_gateway_clock():
    clocks = SensorClocks(15)
    list(stream(clocks, lambda true: {"uptime": true - NOW}, 5))
    clocks.shift(1000)
    assert corrected(clocks, NOW + 1006, uptime=5) == pytest.approx(NOW + 1005, abs=0.15)


def test_the_table_of_clocks_is_bounded():
    clocks = SensorClocks(15)
    for index in range(MAX_CLOCKS + 100):
        corrected(clocks, NOW, sensor=str(index), time=NOW)
    assert len(clocks.offsets()) == MAX_CLOCKS


def test_the_daemon_corrects_its_sensors_and_loses_no_track_when_its_own_clock_is_set(tmp_path, broker):
    clock = MovableClock(tmp_path)
    with (
        Daemon(tmp_path, room(mqtt={"url": broker.url}), command=clock.command) as daemon,
        Client(broker.port, "radiofix/targets/#") as client,
    ):
        began = time.monotonic()

        def send():
            stamps = [
                {"time": time.time() - 3600},
                {"uptime": time.monotonic() - began},
                {"time": time.time()},
                {},
            ]
            readings = [
                reading | stamp for reading, stamp in zip(sighting("cart", 3, 4), stamps, strict=True)
            ]
            client.publish("radiofix/readings", readings)

        feed_until(lambda: daemon.metric("sensor_readings_total", sensor="sw"), send)
        assert daemon.metric("sensor_clock_offset_seconds", sensor="sw") == pytest.approx(-3600, abs=2)
        client.publish("radiofix/readings", sighting("quiet", 8, 4))
        client.wait("radiofix/targets/quiet/position")

        for count, step in enumerate((86_400 * 30, -86_400 * 40), 1):
            clock.set_by(step)
            feed_until(lambda: abs(client.heard[-1].json["time"] - clock.now()) < 60, send)
            assert daemon.metric("clock_steps_total") == count
        heard = daemon.metric("sensor_readings_total", sensor="sw")
        feed_until(lambda: daemon.metric("sensor_readings_total", sensor="sw") > heard, send)

        assert {each.json["state"] for each in client.heard} == {"tracking"}
        assert daemon.metric("targets") == 2
        last = client.heard[-1].json
        assert (last["x"], last["y"]) == pytest.approx((3, 4), abs=1)
        assert daemon.metric("dropped_readings_total", reason="late") == 0
