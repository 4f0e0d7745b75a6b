"""The whole filter, on cases whose posterior can be worked out."""

import numpy as np
import pytest

from benchmarks.kernel import with_numba, with_radiofix
from benchmarks.kernel.with_radiofix import CONSTANT_VELOCITY, TEXTBOOK
from radiofix import Reading, Tracker, load_config
from radiofix.tracking.filters import parameters as model

SENSORS = np.array([[0.0, 0.0, 2.5], [10.0, 1.0, 2.5], [4.0, 8.0, 2.5], [9.0, 7.0, 2.5]])
KNOWN = {"gain": 0.0, "rssi_noise": 4.0, "heading_offset": 0.0, "bearing_spread": 12.0}
GRID = np.stack(np.meshgrid(np.arange(0.02, 10, 0.04), np.arange(0.02, 8, 0.04)), -1).reshape(-1, 2)


@pytest.fixture
def textbook(monkeypatch):
    for name, value in TEXTBOOK.items():
        monkeypatch.setitem(model.CONSTANTS, name, value)

    def make(bounds, sensors, motion, **settings):
        for name, value in (CONSTANT_VELOCITY | motion).items():
            monkeypatch.setitem(model.MOTIONS["person"], name, value)
        tables = {
            "site": {"bounds": bounds, "target_height": 1.0, "exponent": 2.0},
            "sensors": {f"s{number}": table for number, table in enumerate(sensors)},
            "filter": {"particles": 50_000, "resampling": "emim", "noise": "gaussian"} | settings,
        }
        return Tracker(load_config(tables), seed=3)

    return make


def path_loss(points):
    squared = ((points[:, None] - SENSORS[:, :2]) ** 2).sum(-1) + 1.5**2 + 0.04
    return 10 * np.log10(squared)


def assert_matches_grid(estimate, log_posterior):
    weight = np.exp(log_posterior - log_posterior.max())
    mean, cov = np.average(GRID, 0, weight), np.cov(GRID.T, aweights=weight, bias=True)
    assert [estimate.x, estimate.y] == pytest.approx(mean, abs=0.03)
    np.testing.assert_allclose(estimate.cov, cov, atol=0.04 * np.trace(cov))


def test_rss_with_unknown_power_and_a_bearing_give_the_posterior_of_a_dense_grid(textbook):
    sensors = [{"position": position} | KNOWN for position in SENSORS.tolist()]
    tracker = textbook([[0, 0], [10, 8]], sensors, {"speed": 0, "acceleration": 0})
    rng, place = np.random.default_rng(1), np.array([[6.0, 3.0]])
    heard = -66 - path_loss(place) + rng.normal(0, 4, (6, 4))
    bearings = np.arctan2(2, -4) + rng.normal(0, np.radians(12), 6)
    for step in range(6):
        readings = [Reading(f"s{number}", "tag", rssi) for number, rssi in enumerate(heard[step].tolist())]
        azimuth = float(np.degrees(bearings[step]))
        [estimate] = tracker.step(1000.0 + step, [*readings, Reading("s1", "tag", azimuth=azimuth)])

    # The power is integrated out by hand. Its prior is so wide that it is flat for this purpose.
    powers = (heard[:, None] + path_loss(GRID)).transpose(1, 0, 2).reshape(len(GRID), -1)
    angles = np.arctan2(GRID[:, 1] - 1, GRID[:, 0] - 10)
    von_mises = np.cos(bearings[:, None] - angles).sum(0) / np.radians(12) ** 2
    assert_matches_grid(estimate, von_mises - 0.5 * powers.var(1) * heard.size / 4**2)
    assert tracker.totals().resamplings > 0


def test_student_noise_gives_the_posterior_of_a_dense_grid_despite_an_outlier(textbook):
    sensors = [{"position": position} | KNOWN for position in SENSORS.tolist()]
    tracker = textbook([[0, 0], [10, 8]], sensors, {"speed": 0, "acceleration": 0}, noise="student")
    towards = np.arctan2(3 - SENSORS[:, 1], 6 - SENSORS[:, 0])
    bearings = towards + np.random.default_rng(2).normal(0, 0.15, (3, 4))
    bearings[1, 2] += 2.0
    for step, row in enumerate(np.degrees(bearings).tolist()):
        [estimate] = tracker.step(
            1000.0 + step, [Reading(f"s{n}", "tag", azimuth=a) for n, a in enumerate(row)]
        )

    angles = np.arctan2(GRID[:, 1:] - SENSORS[:, 1], GRID[:, :1] - SENSORS[:, 0])
    chords, tail = 2 - 2 * np.cos(bearings[:, None] - angles), model.CONSTANTS["bearing_tail"]
    assert_matches_grid(estimate, -(tail + 1) / 2 * np.log1p(chords / tail / np.radians(12) ** 2).sum((0, 2)))


def test_a_moving_target_seen_from_far_away_gives_the_kalman_filter(textbook):
    # From 500 m, a bearing measures one coordinate almost linearly, to 0.5 m.
    known = KNOWN | {"bearing_spread": float(np.degrees(0.5 / 500))}
    sensors = [{"position": [0, -500], "heading": 90} | known, {"position": [-500, 0]} | known]
    tracker = textbook([[-30, -30], [30, 30]], sensors, {"speed": 1.0, "acceleration": 0.4})
    rng, transition, push = np.random.default_rng(3), np.array([[1.0, 1.0], [0.0, 1.0]]), np.array([0.5, 1.0])
    mean, cov = np.zeros((2, 2)), np.diag([100.0, 1.0])  # a column for each axis
    for step in range(25):
        x, y = 4 * np.array([np.cos(step / 6), np.sin(step / 6)]) + rng.normal(0, 0.5, 2)
        azimuths = np.degrees([-np.arctan2(x, y + 500), np.arctan2(y, x + 500)]).tolist()
        [estimate] = tracker.step(
            1000.0 + step, [Reading(f"s{n}", "tag", azimuth=a) for n, a in enumerate(azimuths)]
        )
        mean, cov = transition @ mean, transition @ cov @ transition.T + 0.4**2 * np.outer(push, push)
        gain = cov[:, :1] / (cov[0, 0] + 0.5**2)
        mean, cov = mean + gain * ([x, y] - mean[0]), cov - gain * cov[0]
        if step >= 8:  # by now, the two priors are forgotten
            assert [estimate.x, estimate.y, estimate.vx, estimate.vy] == pytest.approx(mean.ravel(), abs=0.07)
            assert np.diag(estimate.cov) == pytest.approx([cov[0, 0]] * 2, rel=0.15)


@pytest.mark.parametrize("bearings", [False, True])
def test_the_speed_benchmark_compares_filters_that_agree(bearings):
    _, ours = with_radiofix.measure(10_000, bearings, targets=1, repeats=0)
    assert np.sqrt(np.mean((ours - with_numba.run(10_000, bearings)) ** 2)) < 0.05
