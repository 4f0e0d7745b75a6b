"""The update against Del Moral and Houssineau's equations, on cases that can be worked out by hand."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from radiofix import load_config
from radiofix.kernel import records
from radiofix.kernel.filters.phd.association import associate
from radiofix.kernel.filters.phd.paths import SCRATCH_ROWS, Bearing, Path, Scan
from radiofix.kernel.filters.phd.weights import TAIL, weigh_paths
from radiofix.kernel.records import X, Y, dtype_of
from radiofix.site.fit import in_force
from radiofix.tracking.anonymous.paths import Paths
from radiofix.tracking.anonymous.scans import SensorScan
from radiofix.tracking.anonymous.sensing import Sensing
from radiofix.tracking.filters.scene import build_scene
from radiofix_drivers import Reading


def table(record, rows, **columns):
    made = np.zeros(rows, dtype_of(record))
    for name, values in columns.items():
        made[name] = values
    return made


def associated(mass, fits, clutter, labels=0):
    """Masses with a column for the miss and one for each bearing, and the chance that each is clutter."""
    fits = np.array(fits, float)
    masses, totals = np.zeros_like(fits), np.zeros(fits.shape[1])
    bearings = table(Bearing, len(clutter), clutter=clutter)
    associate(table(Path, len(mass), mass=mass, label=labels), bearings, fits, masses, totals)
    return masses, bearings["clutter"] / totals[1:]


def test_the_association_measure_is_equation_1_6():
    # Denominators: 0.5 + 1·2 + 0.5·3 = 4, and 1 + 1·0 + 0.5·8 = 5.
    masses, false = associated([1.0, 0.5], [[0.1, 2, 0], [0.2, 3, 8]], [0.5, 1.0])
    assert masses == pytest.approx(np.array([[0.1, 2 / 4, 0], [0.1, 1.5 / 4, 4 / 5]]))
    assert false == pytest.approx([0.5 / 4, 1 / 5])  # remark 3
    assert masses[:, 1:].sum(axis=0) + false == pytest.approx([1, 1])


def test_a_missed_track_keeps_what_bayes_rule_leaves_it_and_a_path_a_tenth():
    masses, _ = associated([0.9, 0.9], [[0.1], [0.1]], [], labels=[1, 0])
    assert masses[:, 0] == pytest.approx([0.09 / (0.1 + 0.09), 0.09])


def test_weak_tracks_follow_equation_1_6_too():
    case = [1e-6, 2e-6], [[0.1, 2, 1], [0.2, 3, 8]], [0.5, 1.0]
    assert associated(*case, labels=[1, 2])[0] == pytest.approx(associated(*case)[0], rel=1e-4)


def test_tracks_that_compete_for_a_bearing_get_the_marginals_of_all_joint_assignments():
    mass, fits, clutter = [0.9, 0.6], np.array([[0.1, 2, 0], [0.1, 3, 1]]), [0.5, 0.25]
    expected, total = np.zeros((2, 3)), 0.0
    for choice in itertools.product([None, 0, 1, 2], repeat=2):  # absent, missed, or one of the bearings
        if choice[0] and choice[0] == choice[1]:
            continue
        weight = math.prod(1 - mass[y] if z is None else mass[y] * fits[y, z] for y, z in enumerate(choice))
        weight *= math.prod(clutter[z - 1] for z in (1, 2) if z not in choice)
        total += weight
        for y, z in enumerate(choice):
            if z is not None:
                expected[y, z] += weight
    assert associated(mass, fits, clutter, labels=[1, 2])[0] == pytest.approx(expected / total)


def density(miss, spread):
    return stats.t.pdf(2 * np.sin(np.abs(miss) / 2), TAIL, scale=spread)


def test_the_paths_together_are_the_phd_update_of_remark_3():
    # Seen from the origin: a path at 0° and 3°, and one at 45° and behind the sensor, out of its view.
    angles, mass, spread, clutter = np.radians([0, 3, 45, 180]), np.array([0.8, 0.4]), 0.05, 0.25
    measured, chance = np.radians([1, 42]), np.array([0.9, 0.9, 0.9, 0])
    cloud = np.zeros((records.ROWS, 4), np.float32)
    cloud[X], cloud[Y] = 10 * np.cos(angles), 10 * np.sin(angles)
    fits = np.zeros((2, 3))
    weigh_paths(
        table(records.Sensor, 1),
        table(Scan, 1, detection=0.9, view_cos=0, reach=100),
        table(Bearing, 2, cos=np.cos(measured), sin=np.sin(measured), spread=spread),
        table(Path, 2, start=[0, 2], count=2),
        cloud,
        np.zeros((SCRATCH_ROWS, 4), np.float32),
        fits,
    )
    weights, found = np.repeat(mass / 2, 2), chance[:, None] * density(angles[:, None] - measured, spread)
    potential = 1 - chance + (found / (clutter + weights @ found)).sum(axis=1)
    masses, _ = associated(mass, fits, [clutter] * 2)
    assert masses.sum(axis=1) == pytest.approx((weights * potential).reshape(2, 2).sum(axis=1), rel=1e-4)


def filter_of(**anonymous):
    """Over a 20 m square, with one sensor in its middle and targets that do not move."""
    config = load_config(
        {
            "site": {"bounds": [[-10, -10], [10, 10]]},
            "sensors": {"a": {"position": [0, 0], "bearing_spread": 2.0}},
            "anonymous": {"enabled": True} | anonymous,
        }
    )
    calibration = in_force(config, None)
    scene = build_scene(config, calibration)
    paths = Paths(scene, Sensing(scene, calibration), table(records.Track, 1))
    paths.predict(0.0, 100.0)
    return paths


def scan(*azimuths):
    return SensorScan(0, "a", 0.0, [Reading("a", azimuth=azimuth) for azimuth in azimuths])


def test_a_birth_has_the_mass_and_the_place_of_the_undetected_targets_along_its_bearing():
    paths = filter_of(clutter_per_scan=4)
    paths.update(scan(0), 1.0)
    # 2 targets in 400 m², of which a radian along the x axis holds 10² / 2 m².
    born = 0.9 * 2 / 400 * 10**2 / 2
    assert paths.table["mass"] == pytest.approx([born / (4 / (2 * math.pi) + born)], rel=0.02)
    assert (paths.table["x"][0], paths.table["y"][0]) == pytest.approx((20 / 3, 0), abs=0.2)


def test_prediction_keeps_the_share_that_survives():  # remark 4
    paths = filter_of(clutter_per_scan=4)
    paths.update(scan(0), 1.0)
    before = paths.table["mass"].copy()
    paths.predict(10.0, 100.0)
    assert paths.table["mass"] == pytest.approx(before * math.exp(-0.1))


def test_similar_paths_merge_and_keep_their_mass():
    one, merged, apart = (filter_of(clutter_per_scan=20) for _ in range(3))
    for paths, azimuths in ((one, [0]), (merged, [0, 0.5]), (apart, [0, 90])):
        paths.update(scan(*azimuths), 1.0)
    assert merged.table["mass"] == pytest.approx(2 * one.table["mass"], rel=0.01)
    assert len(apart.table) == 2


def test_the_weakest_paths_are_pruned_at_the_limit():
    paths = filter_of(clutter_per_scan=20, max_paths=8)
    # The diagonals cross twice the area that the axes do.
    paths.update(scan(*range(-180, 180, 90), *range(-150, 180, 90), *range(-135, 180, 90)), 1.0)
    assert len(paths.table) == 8
    assert np.minimum(np.abs(paths.table["x"]), np.abs(paths.table["y"])).min() > 2
