"""What is learned from simulated sites, and what must not be."""

import dataclasses

import msgspec
import numpy as np
import pytest

from radiofix import Tracker, load_config
from radiofix.calibration.diagnosis import diagnose
from radiofix.calibration.learner import Learner
from radiofix.calibration.recordings import Calibrator
from radiofix.config.write import to_toml
from radiofix.evaluation.scoring import match, summarise
from radiofix.simulation import Lie, Radio, Simulation, Tag, grid_site, still, wander
from radiofix.site.calibration_file import read_calibration
from radiofix.tracking.playback import play
from radiofix_drivers.transports.files import write_recording
from support.command import call
from support.tracking import track

SITE = grid_site(20, 14, sensors=9)
CONFIG = load_config(SITE)
UNEQUAL = Radio(gain_spread=5, shadowing=2, exponent=2.8, interval=1.0)
BEARINGS = Radio(bearings=True, rssi=False, heading_spread=6, interval=1.0)


def walkers(seed, count=3):
    return {f"t{n}": wander(CONFIG.site.bounds, seed=10 * seed + n, speed=0.8) for n in range(count)}


def calibrated(readings, config=CONFIG):
    calibrator = Calibrator(config, lambda refusal: pytest.fail(refusal.detail))
    calibrator.read(readings)
    return calibrator.finish()


def learned(calibration, name):
    return np.array([getattr(fit, name) for fit in calibration.sensors.values()])


def errors_on_other_walks(radio, seed, calibration):
    world = Simulation(CONFIG, walkers(seed + 50), radio, seed=seed)
    return match(world.truth(150), track(CONFIG, world.readings(150), calibration=calibration))


def in_the_background(config, readings):
    tracker, learner, fits = Tracker(config), Learner(config), 0
    for _ in play(tracker, readings):
        learner.observe(tracker.observations)
        if job := learner.job():
            fits += 1
            if better := job():
                learner.adopt(better)
                tracker.set_calibration(better)
    return learner, fits


def test_gains_and_exponent_are_learned_without_truth_and_lower_the_error():
    world = Simulation(CONFIG, walkers(1), UNEQUAL, seed=1)
    calibration = calibrated(world.readings(400)).calibration
    assert np.std(learned(calibration, "gain") - world.channel.gains) < 0.45 * np.std(world.channel.gains)
    assert calibration.exponent == pytest.approx(2.8, abs=0.4)
    with_it, without = (summarise(errors_on_other_walks(UNEQUAL, 1, each)) for each in (calibration, None))
    assert with_it.median < 0.95 * without.median


def test_heading_offsets_and_spread_are_learned():
    world = Simulation(CONFIG, walkers(2), BEARINGS, seed=2)
    calibration = calibrated(world.readings(300)).calibration
    miss = learned(calibration, "heading_offset") - world.channel.heading_offsets
    assert np.sqrt(np.mean(miss**2)) < 0.4 * np.std(world.channel.heading_offsets)
    assert np.median(learned(calibration, "bearing_spread")) == pytest.approx(5.5, abs=2)


@pytest.mark.parametrize("bearings", [False, True])
def test_a_well_configured_site_gets_no_worse_and_no_warning(bearings):
    radio = Radio(gain_spread=0, heading_spread=0, exponent=2.2, bearings=bearings, interval=1.0)
    with_it, without = [], []
    for seed in range(3):
        result = calibrated(Simulation(CONFIG, walkers(seed), radio, seed=seed).readings(240))
        assert diagnose(result.fullest) == {}
        with_it += errors_on_other_walks(radio, seed, result.calibration)
        without += errors_on_other_walks(radio, seed, None)
    assert summarise(with_it).median < 1.05 * summarise(without).median


def test_values_that_the_user_set_are_kept():
    config = load_config(SITE, ["site.exponent=2.5", "sensors.s4.gain=7", "sensors.s4.rssi_noise=9"])
    calibration = calibrated(
        Simulation(CONFIG, walkers(1), UNEQUAL, seed=1).readings(300), config
    ).calibration
    in_force = Tracker(config, calibration=calibration).calibration
    assert (in_force.exponent, in_force.sensors["s4"].gain, in_force.sensors["s4"].rssi_noise) == (2.5, 7, 9)
    assert np.count_nonzero(learned(in_force, "gain")) == 9


def test_the_background_learner_adopts_a_fit_and_it_survives_a_restart():
    world = Simulation(CONFIG, walkers(1), UNEQUAL, seed=1)
    learner, _ = in_the_background(CONFIG, world.readings(400))
    gains = learned(learner.calibration, "gain")
    assert np.std(gains - world.channel.gains) < 0.55 * np.std(world.channel.gains)
    assert Learner(CONFIG, learner.calibration).calibration == learner.calibration
    assert Learner(load_config(SITE, ["learning.enabled=false"]), learner.calibration).calibration is None


def test_a_tag_that_lies_still_for_a_week_teaches_nothing():
    radio = dataclasses.replace(UNEQUAL, gain_spread=0, shadowing=5, interval=120.0)
    learner, fits = in_the_background(
        CONFIG, Simulation(CONFIG, {"keys": still(6, 4)}, radio, seed=3).readings(7 * 86400)
    )
    assert (learner.calibration, fits) == (None, 0)


def test_sensors_that_hear_each_other_and_declared_tags_are_enough():
    config = load_config(SITE, ["targets.beacon.position=[5,5]"])
    nodes = {
        f"node:{name}": Tag(still(*s.position[:2]), height=s.position[2])
        for name, s in CONFIG.sensors.items()
    }
    world = Simulation(CONFIG, nodes | {"beacon": still(5, 5)}, UNEQUAL, seed=4)
    calibration = calibrated(world.readings(60), config).calibration
    assert np.std(learned(calibration, "gain") - world.channel.gains) < 0.4 * np.std(world.channel.gains)


def test_a_survey_path_gives_maps_that_lower_the_error_and_end_near_the_survey():
    radio = dataclasses.replace(UNEQUAL, shadowing=5, shadow_distance=0.6)
    survey = list(Simulation(CONFIG, walkers(5, 1), radio, seed=5).readings(900, survey=True))
    mapped = calibrated(survey).calibration
    bare = {name: msgspec.structs.replace(fit, maps=()) for name, fit in mapped.sensors.items()}
    plain = msgspec.structs.replace(mapped, sensors=bare)
    with_maps, without = (summarise(errors_on_other_walks(radio, 5, each)) for each in (mapped, plain))
    assert with_maps.median < 0.85 * without.median
    offsets = np.array(mapped.sensors["s0"].maps[0].offsets)
    assert not offsets[[0, -1]].any()
    assert not offsets[:, [0, -1]].any()


@pytest.mark.parametrize(
    ("radio", "wrong", "warning"),
    [
        (BEARINGS, ["sensors.s1.clockwise=true"], "mirrored. Try `clockwise = false`"),
        (BEARINGS, ["sensors.s1.heading=180"], "turned by"),
        (UNEQUAL, ["sensors.s1.position=[10,10.5,2.3]"], "misplaced"),
        (dataclasses.replace(UNEQUAL, lies={"s1": Lie(rssi=45)}), [], "at the limit"),
        (dataclasses.replace(UNEQUAL, lies={"s1": Lie(rssi=-150)}), [], "too little data"),
    ],
    ids=["mirrored", "turned", "misplaced", "limit", "silent"],
)
def test_the_sensor_at_fault_is_warned_of(radio, wrong, warning):
    everything = Simulation(CONFIG, walkers(6), radio, seed=6).readings(400)
    readings = (reading for reading in everything if (reading.rssi or 0) > radio.sensitivity)
    warnings = diagnose(calibrated(readings, load_config(SITE, wrong)).fullest)
    assert list(warnings) == ["s1"]
    assert warning in warnings["s1"][0]


def test_the_command_reports_writes_a_file_and_spares_a_recording(tmp_path, capfd):
    site, walk, output = tmp_path / "site.toml", tmp_path / "walk.csv", tmp_path / "site.calibration"
    site.write_text(to_toml(SITE))
    readings = Simulation(CONFIG, walkers(1), UNEQUAL, seed=1).readings(300)
    with write_recording(walk) as write:
        write(readings)
    status, report, _ = call(capfd, "calibrate", "-c", site, walk, "-o", output)
    assert status == 0
    assert all(word in report for word in (*CONFIG.sensors, "readings", "residual", "fits best"))
    assert f"{read_calibration(output).sensors['s3'].gain:+.1f}" in report
    recorded = walk.read_bytes()
    assert call(capfd, "calibrate", "-c", site, walk, "-o", walk).status == 2
    assert walk.read_bytes() == recorded
