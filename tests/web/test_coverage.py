import math

import numpy as np
import pytest
from PIL import Image
from scipy.optimize import least_squares

from radiofix.config import load_config
from radiofix.site.constants import CONSTANTS
from radiofix.site.coverage import coverage
from radiofix.site.fit import Calibration, SensorFit

CORNERS = [(0, 0), (20, 0), (20, 20), (0, 20)]


def site(places, site_keys=None, **keys):
    sensors = {f"s{n}": {"position": list(place), **keys} for n, place in enumerate(places)}
    return {"site": {"bounds": [[0, 0], [20, 20]], **(site_keys or {})}, "sensors": sensors}


def at(grid, x, y):
    return grid[int(y / 20 * grid.shape[0]), int(x / 20 * grid.shape[1])]


def test_the_centre_of_a_square_has_the_textbook_bound():
    [floor] = coverage(load_config(site(CORNERS, {"exponent": 2.0}, rssi_noise=6.0, gain=0)))
    assert at(floor.error, 10, 10) == pytest.approx(3 * math.log(10) / 20 * math.hypot(10, 10), rel=0.01)


UWB = {"format": "mauwb", "serial": "/dev/ttyACM0"}


@pytest.mark.parametrize(
    ("inputs", "known", "deviation"),
    [
        ([UWB], {}, 0.15),
        ([], {"ranges": ["s0", "s1", "s2", "s3"]}, 0.15),
        (
            [],
            {"calibration": Calibration(sensors={f"s{n}": SensorFit(range_noise=0.04) for n in range(4)})},
            0.08,
        ),
    ],
)
def test_four_ranges_around_a_spot_have_a_dilution_of_precision_of_one(inputs, known, deviation):
    [floor] = coverage(load_config(site(CORNERS) | {"inputs": inputs}), **known)
    assert at(floor.error, 10, 10) == pytest.approx(deviation, rel=0.01)


def test_beside_other_inputs_only_the_anchors_that_are_named_range():
    anchor = {"format": "arduino-dw1000", "serial": "/dev/ttyUSB0", "sensor": "s1"}
    [mixed] = coverage(load_config(site(CORNERS) | {"inputs": [UWB, anchor, {"format": "espresense"}]}))
    assert np.array_equal(mixed.error, coverage(load_config(site(CORNERS)), ranges=["s1"])[0].error)


def test_a_moving_sensor_adds_nothing():
    tables, car = site(CORNERS), {"car": {"moving": True, "heading": 0}}
    [without], [beside], [alone] = (
        coverage(load_config(tables | {"sensors": sensors}))
        for sensors in (tables["sensors"], tables["sensors"] | car, car)
    )
    assert np.array_equal(beside.error, without.error)
    assert (beside.limit, alone.median) == (without.limit, math.inf)


@pytest.mark.parametrize("bearings", [False, True])
def test_maximum_likelihood_with_unknown_power_reaches_the_bound(bearings, monkeypatch):
    monkeypatch.setitem(CONSTANTS, "obstruction", 0)
    keys = {"gain": 0} | ({"heading": 0, "heading_offset": 0} if bearings else {})
    places = np.array([(0, 0, 3), (20, 2, 3), (17, 20, 3), (0, 15, 3), (9, 8, 3)])
    config = load_config(site(places.tolist(), {"exponent": 2.0}, rssi_noise=0.2, bearing_spread=0.6, **keys))

    def measure(state):
        offsets = np.array([*state[:2], 1.1]) - places
        rssi = (state[2] - 20 * np.log10(np.linalg.norm(offsets, axis=1))) / (0.5 * 0.2)
        angles = np.degrees(np.arctan2(offsets[:, 1], offsets[:, 0])) / (0.7**0.5 * 0.6)
        return np.concatenate([rssi, angles]) if bearings else rssi

    true, rng = np.array([15.06, 5.06, -60.0]), np.random.default_rng(1)
    samples = rng.normal(measure(true), size=(400, len(measure(true))))
    fits = np.array([least_squares(lambda s, z=z: measure(s) - z, true, method="lm").x for z in samples])
    rms = math.sqrt(np.mean(np.sum((fits - true)[:, :2] ** 2, axis=1)))
    assert at(coverage(config)[0].error, 15.06, 5.06) == pytest.approx(rms, rel=0.08)


@pytest.mark.parametrize("count", [1, 2])
def test_fewer_than_three_signal_strengths_are_blind_everywhere(count):
    [floor] = coverage(load_config(site(CORNERS[:count])))
    assert (floor.blind_share, floor.median) == (1.0, math.inf)


def test_sensors_in_one_corner_leave_the_far_one_blind():
    [floor] = coverage(load_config(site([(0, 0), (6, 0), (6, 6), (0, 6)])))
    assert at(floor.blind, 19, 19)
    assert not at(floor.blind, 3, 3)


def test_bearings_count_only_within_the_field_of_view():
    [floor] = coverage(load_config(site([(10, 5), (10, 15)], heading=0, field_of_view=160)))
    assert at(floor.error, 15, 10) < 2
    assert at(floor.error, 5, 10) == math.inf


def test_a_linear_array_is_poor_along_its_own_line():
    flat, linear = (
        coverage(load_config(site([(10, 0), (20, 10)], heading=90, linear=on)))[0] for on in (False, True)
    )
    assert at(linear.error, 10, 10) > 2 * at(flat.error, 10, 10)


def test_a_sensor_without_a_heading_can_be_named_as_giving_bearings():
    named = coverage(load_config(site(CORNERS)), bearings=["s0", "s1", "s2", "s3"])[0]
    assert named.median == coverage(load_config(site(CORNERS, heading=0)))[0].median


def test_the_bound_follows_the_learned_noise():
    config = load_config(site(CORNERS))
    quiet = Calibration(sensors=dict.fromkeys(config.sensors, SensorFit(gain_sd=1, shadowing=1.5)))
    assert coverage(config, quiet)[0].median < 0.7 * coverage(config)[0].median


def test_a_sensor_counts_for_little_where_it_cannot_hear():
    config = load_config(site(CORNERS))
    deaf = Calibration(sensors=dict.fromkeys(config.sensors, SensorFit(sensitivity=-74)))
    assert at(coverage(config, deaf)[0].error, 10, 2) > 1.5 * at(coverage(config)[0].error, 10, 2)


def test_a_floor_far_from_every_sensor_is_poorly_covered():
    floors = {"top": {"elevation": 6}, "ground": {"elevation": 0}, "first": {"elevation": 3}}
    ground, first, top = coverage(load_config(site(CORNERS) | {"floors": floors}))
    assert ground.median < first.median < top.median


def test_places_where_nobody_can_walk_are_left_out(tmp_path):
    Image.fromarray(np.array([[255, 255], [0, 255]], np.uint8)).save(tmp_path / "mask.png")
    [floor] = coverage(load_config(site(CORNERS[:1], {"walkable": str(tmp_path / "mask.png")})))
    assert math.isnan(at(floor.error, 5, 5))
    assert at(floor.blind, 5, 15)
    assert floor.blind_share == 1.0
