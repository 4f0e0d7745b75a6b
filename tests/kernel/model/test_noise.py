import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.papers.textbook import textbook_tracker
from radiofix import Reading
from radiofix.kernel.model.noise import TABLE_DENSITY
from radiofix.kernel.records import POSTERIOR, X, Y
from radiofix.tracking.filters.parameters import CONSTANTS
from radiofix.tracking.filters.stable import STABLE_ALPHA, stable_density, stable_table
from support.methods import SITE, cloud_of, mean_error
from support.tracking import exact

NOISES = ["gaussian", "student", "stable"]


@pytest.mark.parametrize("alpha", [1.1, 1.5, STABLE_ALPHA, 1.9])
def test_the_stable_density_is_that_of_scipy_from_its_peak_to_its_far_tail(alpha):
    x = np.array([0, 0.3, 1, 2.5, 6, 11.9, 12.1, 30, 300])
    assert stable_density(x, alpha) == pytest.approx(stats.levy_stable.pdf(x, alpha, 0), rel=2e-3)


def test_the_stable_table_falls_all_the_way_as_a_power_law():
    slopes = np.diff(stable_table())
    assert np.all(slopes < 0)
    assert slopes[-1] == pytest.approx(-(1 + STABLE_ALPHA) * math.log(2) / (2 * TABLE_DENSITY), rel=1e-3)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("kind", ["rss", "bearing"])
def test_the_weights_of_one_reading_are_the_density_of_scipy(noise, kind):
    known = {"gain": 0.0, "rssi_noise": 2.0, "heading_offset": 0.0, "bearing_spread": math.degrees(0.1)}
    tables = {
        "site": {"bounds": [[-10, -10], [10, 10]], "exponent": 2.0, "target_height": 0},
        "sensors": {"only": {"position": [0, 0, 1]} | known},
        "targets": {"tag": {"power": -60}},
        "filter": {"noise": noise, "resampling": "emim", "threshold": 1e-9, "particles": 1000},
    }
    with textbook_tracker(tables, speed=0, acceleration=0) as tracker:
        tracker.step(
            1.0, [Reading("only", "tag", -75.0) if kind == "rss" else Reading("only", "tag", azimuth=0.0)]
        )
    x, y, log_weight = cloud_of(tracker, "tag")[[X, Y, POSTERIOR], ::25].astype(float)
    if kind == "rss":
        residual = (-75 + 60 + 10 * np.log10(x * x + y * y + 1.04)) / 2
    else:
        residual = 2 * np.sin(np.arctan2(y, x) / 2) / 0.1
    density = {
        "gaussian": stats.norm(),
        "student": stats.t(CONSTANTS[f"{kind}_tail"]),
        "stable": stats.levy_stable(STABLE_ALPHA, 0, scale=math.sqrt(0.5)),
    }[noise]
    assert log_weight == pytest.approx(density.logpdf(residual) - density.logpdf(0), abs=0.02, rel=1e-3)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("kind", "limit"), [("bearings", 1.3), ("rss", 2.7)])
def test_each_model_tracks_a_walk(noise, kind, limit):
    assert mean_error(f"noise={noise}", kind=kind) < limit  # the site's centre is 3.5 m off


def test_heavy_tails_shrug_off_a_wild_bearing_that_drags_the_gaussian_away():
    errors = {}
    for noise in NOISES:
        with textbook_tracker(SITE | {"filter": {"noise": noise}}, speed=0, acceleration=0) as tracker:
            readings = [
                Reading(r.sensor, "tag", azimuth=r.azimuth) for r in exact(tracker.config, "tag", 6, 4)
            ]
            readings[0].azimuth += 100
            [estimate] = tracker.step(1.0, readings)
        errors[noise] = math.hypot(estimate.x - 6, estimate.y - 4)
    assert max(errors["student"], errors["stable"]) < errors["gaussian"] / 4
