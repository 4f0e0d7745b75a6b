import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import skew

from radiofix import load_config
from radiofix.simulation import (
    ESPRESENSE,
    LORA,
    START,
    Lie,
    Radio,
    Simulation,
    Tag,
    grid_site,
    route,
    still,
    wander,
)
from radiofix_drivers.reading import fault

CLEAN = Radio(
    gain_spread=0,
    shadowing=0,
    rice_factor=1e9,
    loss=0,
    sensitivity=-200,
    bearing_spread=0,
    bearing_bias=0,
    bearing_outliers=0,
    heading_spread=0,
)


def one_sensor(**keys):
    sensor = {"position": [0, 0, 1.1], **keys}
    return load_config({"site": {"bounds": [[-20, -20], [20, 20]]}, "sensors": {"a": sensor}})


def heard(config, walk, radio, duration=10, **options):
    return list(Simulation(config, {"tag": walk}, radio, **options).readings(duration))


def test_a_seed_fixes_the_readings_and_a_longer_run_begins_with_the_shorter():
    config = load_config(grid_site(20, 12))
    walk = wander(config.site.bounds, seed=1)
    short, long = heard(config, walk, Radio(), 40, seed=1), heard(config, walk, Radio(), 90, seed=1)
    assert long[: len(short)] == short != heard(config, walk, Radio(), 40, seed=2)


@pytest.mark.parametrize(("size", "radio"), [(3, Radio(bearings=True)), (15, ESPRESENSE), (5000, LORA)])
def test_readings_are_valid_and_in_time_order_at_any_scale(size, radio):
    config = load_config(grid_site(size, size))
    tags = {f"t{n}": wander(config.site.bounds, seed=n) for n in range(3)}
    readings = list(Simulation(config, tags, radio).readings(200))
    assert {reading.sensor for reading in readings} == set(config.sensors)
    assert not any(map(fault, readings))
    assert [reading.time for reading in readings] == sorted(reading.time for reading in readings)


def test_a_clean_radio_follows_path_loss():
    assert {reading.rssi for reading in heard(one_sensor(), still(6, 8), CLEAN)} == {-59 - 24}


@pytest.mark.parametrize(
    ("keys", "azimuth"),
    [
        ({}, 135),
        ({"heading": 90}, 45),
        ({"heading": 90, "clockwise": True}, -45),
        ({"linear": True}, 45),
        ({"field_of_view": 180}, None),
    ],
)
def test_azimuth_is_in_the_sensors_own_frame(keys, azimuth):
    readings = heard(one_sensor(**keys), still(-5, 5), replace(CLEAN, bearings=True))
    assert {reading.azimuth for reading in readings} == {azimuth}


def test_fading_is_skewed_and_packets_are_lost():
    rssi = [reading.rssi for reading in heard(one_sensor(), still(2, 0), Radio(), 1000)]
    assert skew(rssi) < -0.7
    assert len(rssi) / 2000 == pytest.approx(0.85, abs=0.03)


def test_shadowing_is_alike_nearby_and_unrelated_far_away():
    config = load_config(grid_site(100, 100, sensors=200))

    def shadows(x):
        with_shadows = heard(config, still(x, 50), replace(CLEAN, shadowing=8), 0.4, seed=3)[:200]
        without = heard(config, still(x, 50), CLEAN, 0.4, seed=3)[:200]
        return [a.rssi - b.rssi for a, b in zip(with_shadows, without, strict=True)]

    here = shadows(50)
    assert np.std(here) == pytest.approx(8, rel=0.2)
    assert np.corrcoef(here, shadows(50.2))[0, 1] > 0.8
    assert abs(np.corrcoef(here, shadows(80))[0, 1]) < 0.25


def test_a_sensor_lies_from_the_given_time():
    radio = replace(CLEAN, bearings=True, lies={"a": Lie(rssi=15, azimuth=40, start=5)})
    told = {(r.time >= START + 5, r.rssi, r.azimuth) for r in heard(one_sensor(), still(10, 0), radio)}
    assert told == {(False, -83, 0), (True, -68, 40)}


def test_each_floor_crossed_costs_signal_and_truth_names_the_floor():
    config = load_config(grid_site(10, 10, sensors=1, floors=3))
    world = Simulation(config, {"tag": still(5, 5, level=2)}, replace(CLEAN, exponent=0))
    assert {(r.sensor, r.rssi) for r in world.readings(5)} == {("s0", -83), ("s1", -71), ("s2", -59)}
    assert {point.floor for point in world.truth(5)} == {"f2"}


def test_means_come_every_five_seconds_and_lag_a_jump():
    readings = heard(one_sensor(), route((20, 1, 0), (20, 10, 0)), replace(CLEAN, window=15), 60)
    assert all(5 <= gap < 5.7 for gap in np.diff([reading.time for reading in readings]))
    assert len([reading for reading in readings if -83 < reading.rssi < -59]) == 3
    assert (readings[-1].rssi, readings[-1].window) == (-83, 15)


def test_a_tag_is_heard_and_in_the_truth_only_while_present():
    world = Simulation(one_sensor(), {"tag": Tag(still(1, 2), appears=10, leaves=20)})
    for records in (list(world.readings(survey=True)), world.truth(60)):
        assert {(10 <= r.time - START < 20, r.x, r.y) for r in records} == {(True, 1, 2)}


def test_a_wanderer_stops_and_goes_within_bounds():
    x, y, _ = wander(((0, 0), (10, 6)), seed=0, legs=20).at(np.arange(2000.0))
    speeds = np.hypot(np.diff(x), np.diff(y))
    assert 0.2 < np.mean(speeds == 0) < 0.8
    assert math.isclose(speeds.max(), 1.3, abs_tol=0.1)
    assert 0 < x.min() < x.max() < 10
    assert 0 < y.min() < y.max() < 6
