import heapq
import math

import msgspec
import numpy as np
import pytest
from PIL import Image

from benchmarks.anonymous_overlay import overlay
from radiofix import load_config
from radiofix.evaluation.anonymous import Tally
from radiofix.evaluation.scoring import summarise
from radiofix.simulation import START, Radio, Simulation, Tag, route, still
from radiofix.simulation.scans import Scanning, ScanSimulation, passers_by, scanned_site
from radiofix.tracking.playback import play
from radiofix.tracking.tracker import Tracker
from radiofix_drivers import Reading
from support import needs

PAIR = {"a": route((0, 20, 30), (60, 80, 40)), "b": route((0, 70, 85), (60, 30, 60))}


def site(*settings, tables=None, size=100.0):
    return load_config(scanned_site(size) | (tables or {}), settings)


def run(tracker, readings):
    return [estimate for step in play(tracker, readings) for estimate in step]


def tally_of(world, estimates, duration, cutoff=10.0):
    tally = Tally(cutoff)
    tally.add_run({START + t: world.truth_at(START + t) for t in range(duration)}, estimates)
    return tally


def follows_both(world, estimates, duration=40, error=2.0):
    tally = tally_of(world, estimates, duration, 5 * error)
    assert {estimate.target for estimate in estimates} == {"anon-1", "anon-2"}
    assert tally.count_right > 0.85
    assert summarise(tally.matches).median < error


def tracking_pair(*settings, **options):
    """A tracker after 20 s, and the readings of the next 20."""
    world = ScanSimulation(site(*settings), PAIR)
    tracker, readings = Tracker(world.config, **options), list(world.readings(40))
    run(tracker, [each for each in readings if each.time <= START + 20])
    return world, tracker, [each for each in readings if each.time > START + 20]


def test_walkers_that_come_cross_and_go_are_counted_placed_and_keep_their_ids():
    config, tally = site(), Tally(10.0)
    for seed in range(3):
        world = ScanSimulation(config, passers_by(config.site.bounds, seed=seed, duration=100), seed=seed)
        truth = {START + t: world.truth_at(START + t) for t in range(100)}
        tally.add_run(truth, run(Tracker(config, seed=seed), world.readings(100)))
    score = summarise(tally.matches)
    assert tally.count_right > 0.85
    assert score.median < 2
    assert score.inside_95 > 0.85
    assert tally.switch_rate < 1


def test_clutter_alone_makes_no_track_even_where_the_narrow_view_is_not_configured():
    world = ScanSimulation(load_config(scanned_site(100.0, "corners", 90.0)), {})
    assert run(Tracker(load_config(scanned_site(100.0, "corners", 360.0))), world.readings(150)) == []


def test_the_ghosts_of_targets_that_stand_still_are_never_published():
    places = {"a": still(30, 30), "b": still(70, 40), "c": still(45, 75)}
    world = ScanSimulation(site(), places, Scanning(clutter=0))
    estimates = run(Tracker(world.config), world.readings(60))
    assert len({estimate.target for estimate in estimates}) == 3
    late = [estimate for estimate in estimates if estimate.time > START + 20]
    assert max(min(math.dist((e.x, e.y), p.waypoints[0, 1:3]) for p in places.values()) for e in late) < 4


def test_a_track_has_an_existence_and_a_zone_and_goes_away_once():
    config = site(tables={"zones": {"yard": {"polygon": [[0, 0], [50, 0], [50, 50], [0, 50]]}}})
    world = ScanSimulation(config, {"a": Tag(still(25, 25), leaves=20)})
    *tracking, last = run(Tracker(config), world.readings(40))
    assert {(e.target, e.state, e.zone) for e in tracking} == {("anon-1", "tracking", "yard")}
    assert np.median([estimate.existence for estimate in tracking]) > 0.99
    assert (last.state, last.existence, last.zone) == ("away", 0.0, None)
    assert 20 < last.time - START < 23


def test_one_seed_gives_the_same_estimates():
    world = ScanSimulation(site(), PAIR)
    first, again, other = (run(Tracker(world.config, seed=seed), world.readings(10)) for seed in (1, 1, 2))
    assert first == again != other


def test_identified_targets_get_the_same_estimates_beside_anonymous_ones():
    config = site()
    tagged = list(Simulation(config, {"cart": still(40, 60)}, Radio(bearings=True)).readings(15))
    mixed = heapq.merge(tagged, ScanSimulation(config, PAIR).readings(15), key=lambda each: each.time)
    estimates = run(Tracker(config), mixed)
    assert {estimate.target for estimate in estimates} == {"cart", "anon-1", "anon-2"}
    assert [each for each in estimates if each.target == "cart"] == run(Tracker(config), tagged)


def test_without_the_setting_bearings_are_dropped_with_a_hint():
    drops = []
    tracker = Tracker(site("anonymous.enabled=false"), on_drop=drops.append)
    assert tracker.step(START, [Reading("west", azimuth=3.0)]) == []
    assert [drop.reason for drop in drops] == ["anonymous"]
    assert "[anonymous]" in drops[0].detail


@pytest.mark.parametrize(("size", "spread", "error"), [(100, 0.5, 0.7), (20, 12, 1.8), (1000, 2, 15)])
def test_the_spread_is_learned_for_sharp_and_blunt_sensors_on_any_scale(size, spread, error):
    walks = {"a": route((0, 0.25 * size, 0.3 * size), (60, 0.25 * size + 8, 0.3 * size))}
    walks["b"] = route((0, 0.7 * size, 0.75 * size), (60, 0.7 * size, 0.75 * size - 4))
    world = ScanSimulation(
        site("anonymous.clutter_per_scan=0.5", size=size), walks, Scanning(spread=spread, clutter=0.5)
    )
    follows_both(world, run(Tracker(world.config), world.readings(60)), 60, error)


def test_a_bearing_counts_for_less_when_its_device_says_that_it_is_poor():
    world = ScanSimulation(site(), PAIR)
    readings, rng = list(world.readings(40)), np.random.default_rng(0)
    for reading in readings:
        if reading.azimuth is not None:
            poor = rng.random() < 0.3
            reading.azimuth_spread = 12.0 if poor else 2.0
            reading.azimuth += poor * rng.normal(0, 12)
    follows_both(world, run(Tracker(world.config), readings))


def test_vehicles_are_followed_with_their_motion_model():
    cars = {"a": route((0, 150, 300), (60, 850, 400)), "b": route((0, 700, 850), (60, 300, 600))}
    world = ScanSimulation(site("filter.motion=vehicle", size=1000.0), cars)
    follows_both(world, run(Tracker(world.config), world.readings(40)), error=20)


def test_linear_arrays_inside_the_site_do_not_track_mirror_images():
    places = {"a": (35, 50, 20), "b": (50, 20, 100), "c": (75, 55, 160), "d": (55, 70, 290)}
    sensors = {
        n: {"position": [x, y], "heading": h, "linear": True, "clockwise": True}
        for n, (x, y, h) in places.items()
    }
    world = ScanSimulation(site(tables={"sensors": sensors}), PAIR)
    follows_both(world, run(Tracker(world.config), world.readings(40)))


def test_sensors_see_their_own_floor():
    sensors = {
        f"{name}-{floor}": table | {"floor": floor}
        for name, table in scanned_site(100.0)["sensors"].items()
        for floor in ("low", "high")
    }
    config = site(tables={"sensors": sensors, "floors": {"low": {"elevation": 0}, "high": {"elevation": 4}}})
    world = ScanSimulation(config, {"a": still(30, 30, 0), "b": still(70, 60, 1)})
    estimates = run(Tracker(config), world.readings(20))
    assert {(estimate.floor, estimate.x > 50) for estimate in estimates} == {("low", False), ("high", True)}


def test_nothing_is_tracked_on_ground_that_is_not_walkable(tmp_path):
    Image.fromarray(np.array([[255, 0]], np.uint8).repeat(20, 0).repeat(10, 1)).save(tmp_path / "west.png")
    world = ScanSimulation(
        site(f"site.walkable={tmp_path / 'west.png'}"), {"a": still(25, 30), "b": still(80, 70)}
    )
    estimates = run(Tracker(world.config), world.readings(20))
    assert {(estimate.target, estimate.x < 50) for estimate in estimates} == {("anon-1", True)}


def test_sensors_out_of_range_do_not_count_against_a_track():
    sensors = {f"s{x}-{y}": {"position": [x, y]} for x in range(0, 101, 25) for y in range(0, 101, 25)}
    config = site("anonymous.detection_range=30", tables={"sensors": sensors})
    world = ScanSimulation(config, PAIR, Scanning(reach=30))
    follows_both(world, run(Tracker(config), world.readings(20)), 20)


def test_scans_need_no_time():
    world = ScanSimulation(site(), PAIR)
    tracker, readings, estimates = Tracker(world.config), list(world.readings(40)), []
    for now in (START + np.arange(1, 161) / 4).tolist():
        due = [msgspec.structs.replace(each, time=None) for each in readings if now - 0.25 < each.time <= now]
        estimates += tracker.step(now, due)
    follows_both(world, estimates)


@pytest.mark.parametrize("delay_of", [lambda r, n: 0.25 * (n % 2), lambda r, n: 2.0 * (r.sensor == "east")])
def test_scans_may_be_split_between_steps_or_come_late(delay_of):
    world = ScanSimulation(site(), PAIR)
    arrivals = [(each.time + delay_of(each, n), each) for n, each in enumerate(world.readings(40))]
    tracker, estimates = Tracker(world.config), []
    for now in (START + np.arange(1, 161) / 4).tolist():
        estimates += tracker.step(now, [each for time, each in arrivals if now - 0.25 < time <= now])
    follows_both(world, estimates)


def test_a_link_that_delays_every_scan_is_not_taken_for_silence():
    world = ScanSimulation(site(), {"a": still(30, 60)})
    tracker, readings, estimates = Tracker(world.config), list(world.readings(15)), []
    for now in (START + np.arange(1, 16)).tolist():
        estimates += tracker.step(now + 8, [each for each in readings if now - 1 < each.time <= now])
    assert {(estimate.target, estimate.state) for estimate in estimates} == {("anon-1", "tracking")}


def test_a_scan_that_is_far_behind_the_others_is_dropped():
    drops = []
    _, tracker, _ = tracking_pair(on_drop=drops.append)
    tracker.step(START + 20, [Reading("west", azimuth=1.0, time=START + 5)])
    assert [drop.reason for drop in drops] == ["late"]


def test_without_empty_scans_a_track_ends_after_a_silence_and_the_tracker_rests():
    world = ScanSimulation(
        site("anonymous.clutter_per_scan=0"), {"a": Tag(still(30, 60), leaves=15)}, Scanning(clutter=0)
    )
    tracker = Tracker(world.config)
    estimates = run(tracker, [each for each in world.readings(40) if not each.empty_scan])
    assert {(estimate.target, estimate.state) for estimate in estimates} == {("anon-1", "tracking")}
    assert START + 19 < tracker.next_due < START + 22
    assert [estimate.state for estimate in tracker.step(tracker.next_due)] == ["away"]
    assert tracker.idle


def test_slow_sensors_keep_a_track_between_their_scans():
    world = ScanSimulation(site(), {"a": still(30, 30), "b": still(70, 60)}, Scanning(period=15, clutter=0.2))
    estimates = run(
        Tracker(site("anonymous.clutter_per_scan=0.2", "filter.motion=fixed")), world.readings(400)
    )
    follows_both(world, estimates, 400)


def test_tracks_survive_a_new_configuration_and_a_step_of_the_clock():
    world, tracker, rest = tracking_pair()
    tracker.reconfigure(site("site.bounds=[[-20, 0], [100, 110]]", "anonymous.max_paths=50"))
    tracker.shift_clock(-1000.0)
    estimates = run(tracker, [msgspec.structs.replace(each, time=each.time - 1000) for each in rest])
    assert {(e.target, e.state) for e in estimates} == {("anon-1", "tracking"), ("anon-2", "tracking")}
    for estimate in estimates:
        assert (
            min(math.dist((estimate.x, estimate.y), p[2:4]) for p in world.truth_at(estimate.time + 1000)) < 6
        )


def test_switching_it_off_ends_the_tracks_and_no_id_is_used_again():
    _, tracker, rest = tracking_pair()
    tracker.reconfigure(site("anonymous.enabled=false"))
    assert [estimate.state for estimate in tracker.step(START + 20)] == ["away"] * 2
    tracker.reconfigure(site())
    assert {estimate.target for estimate in run(tracker, rest)} == {"anon-3", "anon-4"}


def test_tracks_are_limited():
    _, tracker, rest = tracking_pair("anonymous.max_tracks=1")
    assert {estimate.target for estimate in run(tracker, rest)} == {"anon-1"}


def test_tracks_and_scans_show_in_the_totals_the_sensors_and_the_details():
    world, tracker, rest = tracking_pair()
    last = run(tracker, rest)[-1]
    assert (tracker.totals().targets, tracker.totals().readings) == (2, len(list(world.readings(40))))
    assert all(status.last_heard > START + 39 for status in tracker.sensor_status())
    assert np.mean(tracker.inspect(last.target).cloud, axis=0) == pytest.approx([last.x, last.y], abs=1.5)
    assert tracker.inspect(last.target).resamplings > 80
    assert tracker.inspect("anon-9") is None


@pytest.mark.parametrize(
    "settings",
    [
        ["anonymous.detection_probability=1", "anonymous.clutter_per_scan=0"],
        ["anonymous.detection_probability=1e-9", "anonymous.clutter_per_scan=256"],
        ["anonymous.detection_range=1e-6"],
        [
            "sensors.west.bearing_spread=1e-9",
            "sensors.east.bearing_spread=360",
            "sensors.north.field_of_view=1e-3",
        ],
        ["sensors.west.position=[-90, 50]", "anonymous.max_tracks=2", "anonymous.max_paths=8"],
    ],
)
def test_odd_settings_and_bearings_give_finite_estimates(settings):
    world, rng = ScanSimulation(site(), PAIR), np.random.default_rng(0)
    junk = [
        Reading(
            "south", azimuth=azimuth, azimuth_spread=float(rng.choice([0, 1e-9, 360])), time=START + second
        )
        for second in range(15)
        for azimuth in [-360.0, 0.0, 0.0, 90.0, 360.0, *rng.uniform(-360, 360, 40).tolist()]
    ]
    tracker = Tracker(site(*settings))
    estimates = run(tracker, heapq.merge(world.readings(15), junk, key=lambda each: each.time))
    assert np.isfinite([[e.x, e.y, e.vx, e.radius_95, e.existence] for e in estimates]).all()
    assert tracker.totals().targets <= tracker.config.anonymous.max_tracks


def test_two_real_recordings_laid_over_each_other_give_two_tracks():
    hall = needs.recordings() / "hall"
    readings, truth = overlay(hall, ["path1_run1", "path2_run1"], 0.25)
    tally = Tally(3.0)
    tally.add_run(truth, run(Tracker(load_config(hall / "site.toml", ["anonymous.enabled=true"])), readings))
    assert tally.count_right > 0.85
    assert summarise(tally.matches).median < 1.3
