"""Who is tracked, under which id, and for how long."""

import hashlib
import math

import pytest

from radiofix import ConfigError, Reading, Tracker, load_config
from radiofix.simulation import grid_site
from radiofix.tracking.readings.identity import Identities
from support.tracking import exact, track

SITE = grid_site(12, 8, sensors=4)
CONFIG = load_config(SITE)
NOW = 1_800_000_000.0


def heard(*targets):
    return [Reading("s0", target, -60.0) for target in targets]


def states(estimates):
    return {estimate.target: estimate.state for estimate in estimates}


def test_spellings_and_aliases_are_one_target_and_one_sensor():
    named = {"targets": {"C0-FF-EE-00-00-01": {"name": "Keys", "aliases": ["keys:blue"]}}}
    tracker = Tracker(load_config(SITE | named, ['sensors.s1.aliases=["AA:BB:CC:00:00:01"]']))
    readings = [*heard("c0:ff:ee:00:00:01", "C0FFEE000001"), Reading("aabbcc000001", "keys:blue", -70.0)]
    [estimate] = tracker.step(NOW, readings)
    assert (estimate.target, estimate.name) == ("c0ffee000001", "Keys")
    assert [status.readings for status in tracker.sensor_status()] == [2, 1, 0, 0]


@pytest.mark.parametrize(
    ("spelling", "expected"),
    [
        ("cart-1", "cart-1"),
        ("cart-spare", None),
        ("phone", None),
        ("cat", "cat"),
        ("C0:FF:EE:00:00:09", "c0ffee000009"),
        ("[x]1", "[x]1"),
        ("node:s1", "node:s1"),
        ("s2", "node:s2"),
        ("node:elsewhere", None),
    ],
)
def test_include_and_exclude(spelling, expected):
    tracking = {"include": ["cart-*", "C0:FF:EE:*", "[x]?"], "exclude": ["*spare", "cat"]}
    identities = Identities(load_config(SITE | {"tracking": tracking, "targets": {"cat": {}}}))
    assert identities.target(spelling) == expected


def test_an_identity_key_never_shows_and_still_names_its_target():
    key = "irk:" + "0123456789abcdef" * 2
    [estimate] = Tracker(load_config(SITE | {"targets": {key: {"name": "Phone"}}})).step(
        NOW, heard(key.upper())
    )
    assert (estimate.target, estimate.name) == (
        "irk:" + hashlib.sha256(key.encode()).hexdigest()[:12],
        "Phone",
    )


def test_a_numbered_tag_is_not_mistaken_for_a_sensor_with_that_number():
    assert Identities(load_config(SITE, ['sensors.s0.aliases=["1"]'])).target("1") == "1"


def test_a_target_takes_each_value_from_its_own_table_or_the_first_pattern():
    tables = {
        "van-*": {"motion": "vehicle", "height": 2.0},
        "*": {"height": 0.3, "timeout": 9},
        "van-1": {"height": 1},
    }
    identities = Identities(load_config(SITE | {"targets": tables}))
    own, other = identities.settings("van-1"), identities.settings("van-2")
    assert (own.motion, own.height, own.timeout, other.height) == ("vehicle", 1, 9, 2)


def test_known_points_are_observed_but_not_tracked():
    tracker = Tracker(load_config(SITE, ["targets.beacon.position=[1,1]"]))
    assert tracker.step(NOW, heard("beacon", "node:s1")) == []
    assert tracker.observations.target == ["beacon", "node:s1"]
    assert tracker.idle


def test_strangers_are_listed_with_the_nearest_name():
    tracker = Tracker(load_config(SITE, ['tracking.include=["cart"]']))
    tracker.step(NOW, [Reading("S-2", "cart", -60.0)] * 2 + heard(*map(str, range(1000))))
    [sensor] = tracker.unknown_sensors()
    assert (sensor.id, sensor.nearest, sensor.readings) == ("S-2", "s2", 2)
    assert len(tracker.untracked()) == 200


def test_a_silent_target_is_away_once_at_its_timeout():
    config = load_config(SITE, ["tracking.timeout=10"])
    estimates = track(config, exact(config, "a", 3, 5, NOW) + exact(config, "b", 3, 5, NOW + 86400))
    assert [(e.target, e.time - NOW, e.state) for e in estimates] == [
        ("a", 0, "tracking"),
        ("a", 10, "away"),
        ("b", 86400, "tracking"),
    ]
    assert (estimates[1].x, estimates[1].y) == (estimates[0].x, estimates[0].y)


def test_a_rarely_heard_tag_may_miss_reports():
    readings = [each for time in (0, 90, 180, 450, 540) for each in exact(CONFIG, "a", 3, 5, NOW + time)]
    assert [estimate.state for estimate in track(CONFIG, readings)] == ["tracking"] * 5


def test_one_off_ids_cost_few_filters_and_push_out_nobody():
    drops = []
    config = load_config(SITE, ["limits.targets=6", "limits.new_targets=4", "targets.cat.name=Cat"])
    tracker = Tracker(config, on_drop=lambda refusal: drops.append(refusal.reason))
    for time in (0, 1):
        tracker.step(NOW + time, heard("old"))
    assert len(tracker.step(NOW + 2, heard(*(f"phone{n}" for n in range(30_000))))) == 4
    assert states(tracker.step(NOW + 3, heard("old", "cat", "new"))) == {"old": "tracking", "cat": "tracking"}
    assert states(tracker.step(NOW + 4, heard("new"))) == {"new": "tracking"}
    assert states(tracker.step(NOW + 5, heard("phone29999"))) == {"phone0": "away", "phone29999": "tracking"}
    tracker.step(NOW + 1000)
    assert tracker.idle
    assert drops == ["one_off_id"] * (30_000 - 5)


def test_a_full_table_refuses_unnamed_targets_only():
    drops = []
    config = load_config(SITE, ["limits.targets=2", "targets.cat.name=Cat"])
    tracker = Tracker(config, on_drop=lambda refusal: drops.append(refusal.reason))
    for time in range(4):
        estimates = tracker.step(NOW + time, heard("a", "b", *(["c", "cat"] if time > 1 else [])))
    assert states(estimates) == dict.fromkeys(["a", "b", "cat"], "tracking")
    assert drops == ["target_limit"]


@pytest.mark.parametrize(
    "change",
    [
        ["site.bounds=[[-20,-3],[12,8]]", "filter.particles=300"],
        ["sensors.extra.position=[6,4]", "zones.all.polygon=[[0,0],[12,0],[12,8],[0,8]]"],
        ["floors.ground.elevation=0", "floors.attic.elevation=3"],
        ["targets.a.power=-59", "filter.particles=5000"],
    ],
)
def test_a_new_configuration_keeps_the_tracks(change):
    tracker = Tracker(CONFIG)
    for step in range(10):
        tracker.step(NOW + step / 4, exact(CONFIG, "a", 3, 5) + exact(CONFIG, "b", 9, 2))
    before = tracker.totals()
    tracker.reconfigure(load_config(SITE, [*change, 'tracking.exclude=["b"]']))
    gone, kept = tracker.step(NOW + 2.5, exact(CONFIG, "a", 3, 5)[:1])  # one sensor alone could not place it
    assert (gone.target, gone.state, gone.time) == ("b", "away", NOW + 2.5)
    assert math.dist((kept.x, kept.y), (3, 5)) < 0.5
    assert tracker.totals().resamplings >= before.resamplings


def test_a_refused_configuration_changes_nothing(tmp_path):
    (tmp_path / "mask.png").write_text("not a picture")
    tracker = Tracker(CONFIG)
    tracker.step(NOW, heard("a"))
    with pytest.raises(ConfigError, match=r"site\.walkable.*mask\.png"):
        tracker.reconfigure(load_config(SITE, [f"site.walkable={tmp_path}/mask.png"]))
    assert tracker.config is CONFIG
    assert states(tracker.step(NOW + 1000)) == {"a": "away"}
