import math
import subprocess
import sys
from typing import get_args, get_type_hints

import numpy as np
import pytest
from PIL import Image

from benchmarks.papers.textbook import textbook_tracker
from radiofix import Reading, Tracker, load_config
from radiofix.config.keys.filter import Filter
from radiofix.kernel.filters.moves import choice
from radiofix.kernel.records import LOG_WEIGHT, POSTERIOR, VX, VY, X, Y
from radiofix.simulation import ESPRESENSE, Simulation, grid_site, still
from radiofix.tracking.playback import play
from support.methods import SITE, cloud_of, mean_error, walk_through
from support.tracking import exact

MOVES = [move for move in choice.MOVES if move != "none"]
VARIANTS = [*(f"move={move}" for move in MOVES), "resampling=kld-gradient"]
NOISE, PUSH = 0.25, 1.0  # m, and m/s in each second


def linear_run(move, particles=100_000, steps=10, **settings):
    """From 200 m, two bearings measure x and y, so the posterior is that of a Kalman filter.

    Gives the last cloud, after its move; the exact mean and covariance of (x, vx); and the tracker.
    """
    known = {"heading_offset": 0.0, "bearing_spread": math.degrees(NOISE / 200)}
    tables = {
        "site": {"bounds": [[-30, -30], [30, 30]]},
        "sensors": {
            "x": {"position": [0, -200], "heading": 90} | known,
            "y": {"position": [-200, 0]} | known,
        },
        "filter": {"particles": particles, "resampling": "always", "move": move} | settings,
    }
    transition, push = np.array([[1.0, 1.0], [0.0, 1.0]]), PUSH * np.array([0.5, 1.0])
    mean, cov = np.zeros(2), np.diag([100.0, 1.0])
    with textbook_tracker(tables, speed=1.0, acceleration=PUSH) as tracker:
        for step in range(steps):
            x, y = math.cos(step), math.sin(step)
            azimuths = -math.atan2(x, y + 200), math.atan2(y, x + 200)
            readings = [
                Reading(s, "tag", azimuth=math.degrees(a)) for s, a in zip("xy", azimuths, strict=True)
            ]
            tracker.step(1000.0 + step, readings)
            mean, cov = transition @ mean, transition @ cov @ transition.T + np.outer(push, push)
            gain = cov[:, 0] / (cov[0, 0] + NOISE**2)
            mean, cov = mean + gain * (x - mean[0]), cov - np.outer(gain, cov[0])
    return cloud_of(tracker, "tag"), mean, cov, tracker


def distinct_share(cloud):
    return np.unique(cloud[[X, Y]], axis=1).shape[1] / cloud.shape[1]


@pytest.mark.parametrize("move", ["none", "mcmc", "temper", "auxiliary"])
def test_the_cloud_is_the_exact_posterior_with_or_without_the_move(move):
    cloud, mean, cov, _ = linear_run(move)
    assert cloud[[X, VX]].mean(axis=1) == pytest.approx(mean, abs=0.04)
    noise = 0.1 if move == "auxiliary" else 0.06  # its second weights are uneven where readings are sharp
    np.testing.assert_allclose(np.cov(cloud[[X, VX]]), cov, rtol=noise)
    np.testing.assert_allclose(np.cov(cloud[[Y, VY]]), cov, rtol=noise)


def test_moves_restore_the_variety_that_resampling_takes_away():
    shares = {
        move: distinct_share(linear_run(move, 4000)[0])
        for move in ("none", *MOVES[:4], "mean-shift", "genetic")
    }
    assert shares["none"] * 1.5 < shares["mcmc"] < shares["temper"]
    assert min(shares["roughen"], shares["regularize"], shares["mean-shift"]) > 0.99
    assert shares["genetic"] > shares["none"] + 0.08


def test_every_move_can_be_chosen_and_only_the_chosen_one_is_loaded():
    assert get_args(get_type_hints(Filter)["move"]) == tuple(choice.MOVES)
    program = f"""
import radiofix
from radiofix.kernel.filters.moves.choice import MOVES
radiofix.Tracker(radiofix.load_config({SITE}, ["filter.move=roughen"])).warm_up()
from radiofix.kernel.filters.sources.entries import rejuvenate
print(*(name for name, hooks in MOVES.items() for hook in hooks.values() if hook.overloads))
print(*rejuvenate.overloads)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["roughen"]


@pytest.mark.parametrize(("move", "gain"), [("auxiliary", 1.1), ("swarm", 1.5), ("ant-colony", 1.5)])
def test_a_move_that_looks_at_the_readings_first_keeps_more_particles_effective(move, gain):
    plain, sighted = (linear_run(each, 4000)[3].inspect("tag") for each in ("none", move))
    assert sighted.effective_share > gain * plain.effective_share


def test_mean_shift_draws_particles_together_before_its_kernel_spreads_them():
    before, after = (linear_run(each, steps=2)[0][X] for each in ("none", "mean-shift"))
    slope, _ = np.polyfit(before, after, 1)
    assert 0.8 < slope < 0.95


def test_merged_particles_share_one_likelihood_and_stay_near_the_exact_posterior():
    cloud, mean, cov, _ = linear_run("merge-split", 20_000)
    assert len(np.unique(cloud[POSTERIOR])) <= 144 < len(np.unique(cloud[VX]))
    assert cloud[X].mean() == pytest.approx(mean[0], abs=0.1)
    assert 0.5 < cloud[X].var() / cov[0, 0] < 2  # cells make the likelihood coarse


@pytest.mark.parametrize("move", ["roughen", "regularize"])
def test_a_jitter_has_the_size_that_its_rule_gives(move):
    before, after = (linear_run(each, 4000, steps=2)[0][[X, Y]] for each in ("none", move))
    if move == "roughen":
        expected = 0.2 * np.ptp(before, axis=1) / math.sqrt(4000)
    else:
        expected = 0.5 * before.std(axis=1) * 4000 ** (-1 / 6)
    assert (after - before).std(axis=1) == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("bearings", [False, True])
def test_kld_gradient_adds_a_likelier_particle_for_each_bin(bearings):
    known = {"gain": 0.0, "heading_offset": 0.0}
    tables = SITE | {
        "site": SITE["site"] | {"exponent": 2.2},
        "sensors": {name: sensor | known for name, sensor in SITE["sensors"].items()},
        "targets": {"tag": {"power": -59}},
    }
    clouds = []
    for mode in ("kld", "kld-gradient"):
        settings = {
            "resampling": mode,
            "particles": 20_000,
            "min_particles": 2,
            "kld_bin": 0.25,
            "kld_error": 0.3,
        }
        with textbook_tracker(tables | {"filter": settings}, speed=0.5, acceleration=0.2) as tracker:
            for now in (1.0, 2.0):
                readings = exact(tracker.config, "tag", 4, 3, bearings=bearings)
                tracker.step(
                    now, [Reading(r.sensor, "tag", azimuth=r.azimuth) if bearings else r for r in readings]
                )
        clouds.append(cloud_of(tracker, "tag"))
    kept, added = np.hsplit(clouds[1], [clouds[0].shape[1]])
    _, firsts = np.unique(np.floor(kept[[X, Y]] / 0.25), axis=1, return_index=True)
    assert added.shape[1] == len(firsts) > 30
    assert np.mean(added[LOG_WEIGHT] == 0) > 0.9  # it would be negative for a worse fit
    truth = np.array([[4 - 6], [3 - 4]])
    assert np.hypot(*(added[[X, Y]] - truth)).mean() < np.hypot(*(kept[[X, Y]][:, firsts] - truth)).mean()


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", ["bearings", "rss"])
def test_each_variant_tracks_a_walk_as_well_as_the_default(variant, kind):
    assert mean_error(variant, kind=kind) < 1.25 * mean_error(kind=kind)


@pytest.mark.parametrize("variant", VARIANTS)
def test_two_particles_give_finite_estimates(variant):
    assert all(math.isfinite(s.error + s.estimate.radius_95) for s in walk_through(variant, "particles=2"))


@pytest.mark.parametrize("variant", VARIANTS)
def test_no_variant_puts_particles_off_the_site_or_in_a_wall(variant, tmp_path):
    Image.fromarray(np.array([[255, 0]], np.uint8)).save(tmp_path / "west.png")
    overrides = [f"site.walkable={tmp_path / 'west.png'}", "filter.kld_sigma=3", f"filter.{variant}"]
    config = load_config(grid_site(12, 8, sensors=4, floors=2), overrides)
    tracker = Tracker(config)
    for step, _ in enumerate(
        play(tracker, Simulation(config, {"tag": still(5.8, 0.2, 1)}, ESPRESENSE).readings(90))
    ):
        x, y = np.transpose(tracker.inspect("tag").cloud)
        assert step < 3 or (0 <= x.min() <= x.max() <= 6 and 0 <= y.min() <= y.max() <= 8)
    assert step > 10
