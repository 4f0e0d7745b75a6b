import json
from pathlib import Path

import numpy as np
import pytest

from radiofix import Estimate, load_config
from radiofix.config.write import to_toml
from radiofix.evaluation import geojson
from radiofix.site.geography import to_site
from support.command import call
from support.daemon import room, sighting

ORIGIN = ["site.origin=[60, 10]", "site.rotation=30"]
SITE = load_config(room(), ORIGIN).site


@pytest.fixture
def replay(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("site.toml").write_text(to_toml(room(targets={"fox": {"name": '"Füchsin"'}})))
    steps = (sighting("fox", 2 + time / 4, 3, time=time) for time in range(12))
    Path("walk.json").write_text("".join(json.dumps(readings) + "\n" for readings in steps))
    return lambda *arguments, overrides=ORIGIN: call(
        capsys, "replay", "-c", "site.toml", *arguments, *(f"--set={each}" for each in overrides)
    )


def test_the_file_has_the_track_and_its_last_position_with_the_ellipse(replay):
    outcome = replay("walk.json", "--geojson", "walk.geojson")
    estimates = list(map(json.loads, outcome.out.splitlines()))
    track, ellipse, position = json.loads(Path("walk.geojson").read_bytes())["features"]
    assert track["geometry"]["coordinates"] == [[each["longitude"], each["latitude"]] for each in estimates]
    assert track["properties"]["end"] == position["properties"]["time"] == "1970-01-01T00:00:11.000Z"
    assert position["geometry"] == {"type": "Point", "coordinates": track["geometry"]["coordinates"][-1]}
    assert (ellipse["geometry"]["type"], ellipse["properties"]["name"]) == ("Polygon", '"Füchsin"')


@pytest.mark.parametrize(
    ("arguments", "overrides", "words"),
    [
        (["walk.json", "--geojson", "old.geojson"], [], "needs site.origin"),
        (["absent.csv", "--geojson", "old.geojson"], ORIGIN, "cannot read absent.csv"),
        (
            ["walk.json", "--geojson", "old.geojson"],
            [*ORIGIN, "targets={}", "tracking.include=[]"],
            "no track",
        ),
        (["walk.json", "--geojson", "gone/a.geojson"], ORIGIN, "there is no folder gone"),
        (["walk.json", "--geojson", "a.csv"], ORIGIN, "must end in .geojson"),
    ],
)
def test_a_failure_is_named_and_leaves_an_earlier_file_alone(replay, arguments, overrides, words):
    Path("old.geojson").write_text("precious")
    status, _, err = replay(*arguments, overrides=overrides)
    assert (status, words in err, Path("old.geojson").read_text()) == (2, True, "precious")


def estimate(time, state="tracking"):
    return Estimate(
        "fox", time, 40, -70, 0, 0, ((900, -500), (-500, 400)), 70, 1, state, latitude=60, longitude=time
    )


def features_of(*estimates):
    features = geojson.Features(SITE)
    return [*(feature for each in estimates for feature in features.add(each)), *features.finish()]


def test_the_ellipse_is_a_closed_counter_clockwise_ring_at_the_95_percent_distance():
    ellipse, _ = features_of(estimate(0))
    [ring] = ellipse["geometry"]["coordinates"]
    offsets = np.array([to_site(SITE, latitude, longitude) for longitude, latitude in ring]) - (40, -70)
    distances = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(estimate(0).cov), offsets)
    assert distances == pytest.approx(5.991, abs=0.01)
    assert ring[0] == ring[-1]
    assert (offsets[:-1, 0] * offsets[1:, 1] > offsets[:-1, 1] * offsets[1:, 0]).all()


def test_a_long_track_goes_on_without_a_gap_and_an_absence_starts_another(monkeypatch):
    monkeypatch.setattr(geojson, "_LONGEST_LINE", 3)
    features = features_of(*map(estimate, range(4)), estimate(4, "away"), estimate(8), estimate(9))
    lines = [each["geometry"]["coordinates"] for each in features if each["properties"]["kind"] == "track"]
    assert [[longitude for longitude, _ in line] for line in lines] == [[0, 1, 2], [2, 3], [8, 9]]
    assert len(features) == 3 + 2 * 2
