"""Sensors that move."""

import math

import numpy as np
import pytest

from benchmarks import baselines
from radiofix import Reading, Tracker, load_config
from radiofix.evaluation.scoring import Match, summarise
from radiofix.kernel.records import MAX_LINKS
from radiofix.simulation import START, Hunt, Receiver, still
from radiofix.simulation.scenarios import SCENARIOS
from radiofix.tracking.playback import play
from support.tracking import track

SCENARIO = SCENARIOS["hunt"]()
CONFIG = load_config(SCENARIO.tables)
DRIVE = SCENARIO.simulate(CONFIG).receiver.drive


def hunted(seed, receiver):
    place = np.random.default_rng(seed).uniform([-900, -600], [900, 600])
    world = Hunt(CONFIG, {"fox": still(*place)}, receiver, seed=seed)
    readings = list(world.readings(300))
    last = track(CONFIG, readings)[-1]
    return Match(world.truth_at(last.time)[0], last), readings


def bearing(x, y, heading, error=0.0, target=(300, 400)):
    azimuth = math.degrees(math.atan2(target[1] - y, target[0] - x)) - heading + error
    return Reading(
        "car", "fox", azimuth=math.remainder(azimuth, 360), sensor_x=x, sensor_y=y, sensor_heading=heading
    )


def test_a_drive_with_reflections_and_a_skewed_array_beats_least_squares():
    hunts, site = (
        [hunted(seed, Receiver(DRIVE, interval=2)) for seed in range(12)],
        baselines.Site(CONFIG, []),
    )
    plain = [
        math.dist(baselines.intersection(site, readings)[:2], pair.truth[2:4]) for pair, readings in hunts
    ]
    score = summarise([pair for pair, _ in hunts])
    assert score.median < 0.5 * np.median(plain)
    assert score.inside_95 > 0.8
    assert np.median([pair.estimate.radius_95 for pair, _ in hunts]) < 5 * score.median


def test_signal_strength_alone_finds_it():
    score = summarise([hunted(seed, Receiver(DRIVE, interval=2, bearings=False))[0] for seed in range(8)])
    assert score.median < 200  # the middle of the site would be 600 m off


def test_a_hundred_readings_at_a_red_light_count_as_one_place():
    def last(waiting):
        tracker, rng = Tracker(CONFIG), np.random.default_rng(0)
        readings = [bearing(x, 0, 0) for x in range(-300, 900, 200)]
        readings += [bearing(*rng.normal([900, 0], 1).tolist(), 0, error=15) for _ in range(waiting)]
        *_, [estimate] = (tracker.step(START + second, [each]) for second, each in enumerate(readings))
        return estimate, len(tracker.inspect("fox").links)

    (brief, places), (long, as_many) = last(3), last(100)
    assert places == as_many == 7
    assert math.dist((brief.x, brief.y), (long.x, long.y)) < 0.3 * brief.radius_95


def test_a_long_drive_keeps_a_bounded_number_of_places_from_all_around():
    tracker = Tracker(CONFIG)
    *_, [last] = play(
        tracker, Hunt(CONFIG, {"fox": still(350, 280)}, Receiver(DRIVE, interval=3)).readings(3600)
    )
    places = np.array([link.position for link in tracker.inspect("fox").links])
    assert len(places) <= MAX_LINKS
    assert np.all(np.ptp(places, axis=0) > 1000)
    assert math.dist((last.x, last.y), (350, 280)) < 50
    assert len(tracker.sensor_status()[0].path) <= 500


@pytest.mark.parametrize("manner", ["clockwise=true", "linear=true", "heading_offset=20"])
def test_a_readings_heading_replaces_the_configured_one_and_nothing_else(manner):
    tracker = Tracker(load_config(SCENARIO.tables, [f"sensors.car.{manner}", "sensors.car.heading=77"]))
    for second, pose in enumerate([(0, 0, 10), (600, 0, 100), (700, 600, 230), (-100, 500, 300)]):
        reading = bearing(*pose, error=-20 * ("offset" in manner))
        reading.azimuth *= -1 if "clockwise" in manner else 1
        [estimate] = tracker.step(START + second, [reading])
    assert math.dist((estimate.x, estimate.y), (300, 400)) < 25


def test_a_moving_sensors_reading_without_a_place_is_refused():
    drops = []
    tracker = Tracker(CONFIG, on_drop=lambda refusal: drops.append(refusal.reason))
    assert tracker.step(START, [Reading("car", "fox", azimuth=10.0)]) == []
    assert drops == ["no_pose"]
