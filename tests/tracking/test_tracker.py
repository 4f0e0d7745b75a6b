import math

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix import Reading, Tracker, load_config
from radiofix.simulation import Radio, Simulation, grid_site, wander
from radiofix.tracking.filters.output import radius_95
from support.tracking import exact, track

SITE = grid_site(12, 8, sensors=4)
CONFIG = load_config(SITE)
NOW = 1_800_000_000.0


def tracker_and_drops(*overrides):
    drops = []
    return Tracker(load_config(SITE, overrides), on_drop=lambda refusal: drops.append(refusal.reason)), drops


def crowd(size, seconds):
    tags = {f"t{number}": wander(CONFIG.site.bounds, seed=number) for number in range(size)}
    return list(Simulation(CONFIG, tags, Radio(bearings=True), seed=1).readings(seconds))


def test_the_first_readings_give_an_estimate():
    [estimate] = Tracker(CONFIG).step(NOW, exact(CONFIG, "cart", 3, 5))
    assert (estimate.target, estimate.time, estimate.state) == ("cart", NOW, "tracking")
    assert math.dist((estimate.x, estimate.y), (3, 5)) < 0.4 < estimate.radius_95 < 4


def test_only_targets_with_new_readings_get_an_estimate():
    tracker = Tracker(CONFIG)
    tracker.step(NOW, exact(CONFIG, "a", 3, 5) + exact(CONFIG, "b", 8, 2))
    assert [estimate.target for estimate in tracker.step(NOW + 1, exact(CONFIG, "b", 8, 2))] == ["b"]


def test_clockwise_sensors_and_azimuths_that_wrap():
    turned = [f"sensors.s{n}.{key}" for n in range(4) for key in ("clockwise=true", "heading=215")]
    config = load_config(SITE, turned)
    tracker = Tracker(config)
    for step in range(10):
        readings = exact(config, "a", 6, 4.2)  # 180° from s0
        for reading in readings:
            reading.rssi, reading.azimuth = None, (reading.azimuth + 3 * (-1) ** step) % 360
        [estimate] = tracker.step(NOW + step / 2, readings)
    assert math.dist((estimate.x, estimate.y), (6, 4.2)) < 0.4


def test_a_reading_waits_for_its_time():
    tracker = Tracker(CONFIG)
    assert tracker.step(NOW, exact(CONFIG, "a", 3, 5, NOW + 0.3)) == []
    assert tracker.next_due == NOW + 0.3
    assert len(tracker.step(NOW + 0.5)) == 1


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (Reading("s0", "a", math.nan, 10.0), "not_finite"),
        (Reading("s0", "a", azimuth=math.inf), "not_finite"),
        (Reading("s0", "a", -60.0, time=math.nan), "not_finite"),
        (Reading("s0", "a", 42.0), "out_of_range"),
        (Reading("s0", "a"), "incomplete"),
        (Reading("s0", rssi=-60.0), "incomplete"),
        (Reading("s0", "", -60.0), "bad_id"),
        (Reading("nowhere", "a", -60.0), "unknown_sensor"),
        (Reading("s0", azimuth=10.0), "anonymous"),
        (Reading("s0", "a", -60.0, time=NOW + 3600), "future"),
        (Reading("s0", "a", -60.0, time=NOW - 3600), "late"),
    ],
)
def test_a_bad_reading_is_dropped_and_changes_nothing(bad, reason):
    (tracker, drops), clean = tracker_and_drops(), Tracker(CONFIG)
    good = exact(CONFIG, "a", 3, 5)
    for now in (NOW, NOW + 1):
        assert tracker.step(now, [*good[:2], bad, *good[2:]][: 5 if now > NOW else 2]) == clean.step(
            now, good[: 4 if now > NOW else 2]
        )
    assert drops == [reason]


ANY_READING = st.builds(
    Reading,
    st.sampled_from(["s0", "s1", "s2", "s3"]),
    st.sampled_from(["a", "b"]),
    st.none() | st.floats(-200, 20) | st.floats(),
    st.none() | st.floats(-360, 360),
    st.none() | st.floats(-90, 90),
    azimuth_spread=st.none() | st.floats(0, 360),
    window=st.none() | st.floats(0, 3600),
    snr=st.none() | st.floats(-128, 128),
)
ANY_STEP = st.tuples(
    st.sampled_from([-5, 0, 1e-6, 0.25, 7, 100]), st.floats(0, 29), st.lists(ANY_READING, max_size=8)
)
AWKWARD = ["sensors.s0.position=[6,4,1.1]", "sensors.s1.linear=true", "zones.a.polygon=[[0,0],[5,0],[5,5]]"]


@given(
    st.lists(ANY_STEP, max_size=12),
    st.sampled_from(["gaussian", "student", "stable"]),
    st.sampled_from([2, 500]),
)
def test_no_readings_give_an_estimate_that_is_not_finite_or_off_the_site(steps, noise, particles):
    tracker, _ = tracker_and_drops(*AWKWARD, f"filter.noise={noise}", f"filter.particles={particles}")
    now = NOW
    for gap, age, readings in steps:
        now += gap
        for estimate in tracker.step(
            now, [msgspec.structs.replace(each, time=now - age) for each in readings]
        ):
            assert 0 <= estimate.x <= 12
            assert 0 <= estimate.y <= 8
            assert np.isfinite([estimate.vx, estimate.vy, estimate.radius_95]).all()
            assert np.linalg.eigvalsh(estimate.cov).min() > 0
    assert all(0 < status.weight <= 1 for status in tracker.sensor_status())


def test_a_seed_fixes_the_estimates_whatever_the_threads():
    readings = crowd(60, 4)
    estimates = track(CONFIG, readings, seed=1)
    assert track(load_config(SITE, ["filter.threads=2"]), readings, seed=1) == estimates
    assert track(CONFIG, readings, seed=2) != estimates


def test_readings_slightly_out_of_order_are_used():
    tracker, drops = tracker_and_drops()
    for step in range(8):
        readings = exact(CONFIG, "a", 3, 5, NOW + step / 4)
        readings[step % 4].time -= 0.6
        [estimate] = tracker.step(NOW + step / 4, readings)
    assert not drops
    assert math.dist((estimate.x, estimate.y), (3, 5)) < 0.4


def test_a_step_of_the_clock_changes_only_the_times():
    steady, stepped = Tracker(CONFIG), Tracker(CONFIG)
    for step in range(20):
        if step == 10:
            stepped.shift_clock(-86400)
        readings = exact(CONFIG, "a", 3 + step / 4, 5)
        [expected], [got] = (
            steady.step(NOW + step, readings),
            stepped.step(NOW + step - 86400 * (step >= 10), readings),
        )
        assert msgspec.structs.replace(got, time=expected.time) == expected


def test_below_the_noise_floor_the_snr_lowers_the_rssi():
    plain, noisy = exact(CONFIG, "a", 3, 5, bearings=False), exact(CONFIG, "a", 3, 5, bearings=False)
    plain[0].rssi, noisy[0].rssi, noisy[0].snr, noisy[1].snr = -80.0, -72.0, -8.0, 9.0
    assert Tracker(CONFIG).step(NOW, noisy) == Tracker(CONFIG).step(NOW, plain)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_ceiling_sensor_fixes_a_place_from_azimuth_and_elevation(sign):
    site = {
        "site": {"bounds": [[0, 0], [10, 10]]},
        "sensors": {"top": {"position": [5, 5, 4.1], "bearing_spread": 4}},
    }
    tracker = Tracker(load_config(site))
    for step in range(20):
        [estimate] = tracker.step(NOW + step / 2, [Reading("top", "a", azimuth=180, elevation=sign * 56.3)])
    assert math.dist((estimate.x, estimate.y), (3, 5)) < 0.4


def test_a_track_keeps_the_strongest_of_more_sensors_than_it_has_room_for():
    config = load_config(grid_site(100, 100, sensors=144))
    tracker = Tracker(config)
    for step in range(8):
        [estimate] = tracker.step(NOW + step, exact(config, "a", 80, 85, bearings=False))
    assert math.dist((estimate.x, estimate.y), (80, 85)) < 2.5
    links = tracker.inspect("a").links
    assert len(links) == 48
    assert max(math.dist(config.sensors[link.sensor].position[:2], (80, 85)) for link in links) < 50


def test_inspecting_a_target_explains_it_and_changes_nothing():
    watched, alone = Tracker(CONFIG), Tracker(CONFIG)
    for step in range(8):
        assert watched.step(NOW + step, exact(CONFIG, "a", 3, 5)) == alone.step(
            NOW + step, exact(CONFIG, "a", 3, 5)
        )
        detail = watched.inspect("a")
    assert np.mean(detail.cloud, axis=0) == pytest.approx([3, 5], abs=0.4)
    assert detail.power == pytest.approx(-59, abs=4)
    for link in detail.links:
        x, y, _ = CONFIG.sensors[link.sensor].position
        assert link.distance == pytest.approx(math.hypot(3 - x, 5 - y), rel=0.3)
        assert link.bearing == pytest.approx(math.degrees(math.atan2(5 - y, 3 - x)) % 360, abs=0.1)
    assert watched.inspect("nobody") is None


@pytest.mark.parametrize("cov", [[[1, 0], [0, 1]], [[4, 1], [1, 1]], [[9, 0], [0, 0.001]]])
def test_the_95_percent_radius_holds_95_percent(cov):
    points = np.random.default_rng(0).multivariate_normal([0, 0], cov, 200_000)
    radius = radius_95(*np.array([[cov[0][0]], [cov[0][1]], [cov[1][1]]], float))
    assert np.mean(np.hypot(*points.T) < radius) == pytest.approx(0.95, abs=0.003)
