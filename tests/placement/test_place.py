"""`radiofix place`, from files to tables that a configuration takes."""

import itertools
import math
import re
import tomllib

import msgspec
import numpy as np
import pytest

from benchmarks import placement_sites
from benchmarks.placement import trial
from radiofix import load_config
from radiofix.config.write import to_toml
from radiofix.placement import sampling
from radiofix_drivers import Reading
from support.command import call

CORNER = {"a": (1, 1), "b": (19, 1), "c": (1, 19)}


def ranges(places, pairs=None):
    noise = np.random.default_rng(0)
    return [
        Reading(one, other, range=math.dist(places[one], places[other]) + noise.normal(0, 0.03), time=0)
        for one, other in pairs or itertools.combinations(places, 2)
    ]


@pytest.fixture
def place(tmp_path, capsys, monkeypatch):
    # A handful of sensors needs only a third of the sweeps.
    for name, effort in (("_BRIDGE", sampling._BRIDGE), ("_LAST", sampling._LAST)):
        monkeypatch.setattr(sampling, name, effort._replace(sweeps=effort.sweeps // 3))

    def run(known, readings, unplaced=None):
        sensors = {name: {"position": [x, y, 2.0]} for name, (x, y) in known.items()} | (unplaced or {})
        config, recording = tmp_path / "site.toml", tmp_path / "readings.jsonl"
        config.write_text(to_toml({"site": {"bounds": [[0, 0], [20, 20]]}, "sensors": sensors}))
        recording.write_bytes(msgspec.json.Encoder().encode_lines(readings))
        return call(capsys, "place", "-c", config, recording)

    return run


def remarks(outcome):
    return dict(re.findall(r"\[sensors\.(\w+)\]\nposition = .* # (.*)", outcome.out))


def test_the_tables_can_be_pasted_and_keep_names_and_keys(place, tmp_path):
    truth = {"007": (8, 6), "1.50": (15, 12), 'the "hall"': (5, 14), "door": (12, 17)}
    readings = ranges(CORNER | truth)
    readings = [msgspec.structs.replace(r, target=f"node:{r.target}") for r in readings]
    outcome = place(CORNER, readings, {"front": {"aliases": ["door"], "height": 2.1, "gain": 0.0}})
    assert (outcome.status, "warning" in outcome.err) == (0, False)
    config = tmp_path / "site.toml"
    config.write_text(config.read_text().partition("[sensors.front]")[0] + outcome.out)
    sensors = load_config(config).sensors
    assert (sensors["front"].aliases, sensors["front"].gain, sensors["front"].position[2]) == (
        ("door",),
        0,
        2.1,
    )
    for name, point in truth.items():
        assert math.dist(sensors[name.replace("door", "front")].position[:2], point) < 0.2


@pytest.mark.parametrize(("y", "is_ambiguous"), [(10, True), (1, False)])
def test_known_positions_in_line_leave_a_mirror_image_unless_the_bounds_exclude_it(place, y, is_ambiguous):
    known = {"a": (1, y), "b": (10, y + 0.05), "c": (19, y)}
    outcome = place(known, ranges({"p": (5, y + 5), "q": (14, y + 7)} | known))
    assert ('could be mirrored: "p", "q". The known positions lie on one line' in outcome.err) == is_ambiguous
    p, q = (table["position"][1] - y for table in tomllib.loads(outcome.out)["sensors"].values())
    side = np.sign(p) if is_ambiguous else 1
    assert (side * p, side * q) == pytest.approx((5, 7), abs=0.3)


def test_each_weakly_tied_sensor_gets_its_own_warning(place):
    places = CORNER | {"f": (9, 8), "t": (13, 12), "o": (11, 10), "x": (3, 3), "y": (4, 4)}
    outcome = place(CORNER, ranges(places, ["fa", "fb", "fc", "tb", "tc", "of", "xy", "yx"]))
    said = remarks(outcome)
    assert re.fullmatch(r"95% within 0\.\d\d m", said["f"])
    other = [
        float(number) for number in re.search(r"could be mirrored, to \[(.*), (.*)\]", said["t"]).groups()
    ]
    found = tomllib.loads(outcome.out)["sensors"]
    assert np.array(sorted([other, found["t"]["position"][:2]])) == pytest.approx(
        np.array([[8, 7], [13, 12]]), abs=0.4
    )
    assert said["o"].endswith("not determined")
    assert set(found) == {"f", "t", "o"}
    assert 'not determined: "x", "y"' in outcome.err


def test_levels_between_sensors_are_fitted_with_the_path_loss(place):
    rng = np.random.default_rng(0)
    truth = {f"s{number}": point for number, point in enumerate(rng.uniform(1, 19, (8, 2)))}
    known = CORNER | {"d": (19, 19)}
    places = known | truth
    readings = [
        Reading(
            one, other, -20 - 35 * math.log10(math.dist(places[one], places[other])) + rng.normal(), time=0
        )
        for one, other in itertools.permutations(places, 2)
    ]
    found = tomllib.loads(place(known, readings).out)["sensors"]
    assert max(math.dist(found[name]["position"][:2], point) for name, point in truth.items()) < 1.5


def test_levels_that_say_nothing_of_distance_determine_nothing(place):
    noise = np.random.default_rng(0)
    pairs = itertools.permutations("abcp", 2)
    outcome = place(CORNER, [Reading(*pair, noise.normal(-70, 8), time=0) for pair in pairs])
    assert 'not determined: "p". The readings fit most of the site' in outcome.err


@pytest.mark.parametrize(
    ("known", "reading", "status", "message"),
    [
        (
            CORNER | {"c": (1, 1)},
            Reading("p", "a", -60.0, time=0),
            2,
            "3 different known positions, and there are 2",
        ),
        (CORNER, Reading("p", "tag", -60.0, time=0), 2, "readings.jsonl: nothing links the sensors"),
        (CORNER, Reading("b", "a", -60.0, time=0), 0, "has a position"),
    ],
)
def test_it_says_why_it_places_nothing(place, known, reading, status, message):
    outcome = place(known, [reading])
    assert (outcome.status, outcome.out, message in outcome.err) == (status, "", True)


@pytest.mark.parametrize(
    ("simulate", "limit"),
    [
        (lambda: placement_sites.uwb_walk(0, seconds=90), 0.15),
        (lambda: placement_sites.bluetooth_walk(0, seconds=150), 2.0),
    ],
    ids=["uwb", "bluetooth"],
)
def test_walking_tags_place_a_site_with_an_honest_radius(simulate, limit):
    site = simulate()
    error, radius, _ = trial(site, placement_sites.with_corners_only(site.tables), 0)[0].T
    assert np.sqrt(np.mean(error**2)) < limit
    assert np.sum(error > radius) <= 1
    assert np.median(radius) < 2.5 * limit
