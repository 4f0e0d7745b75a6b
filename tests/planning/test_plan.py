import re
import tomllib

import numpy as np
import pytest
from PIL import Image

from benchmarks.planning import ARM, l_site, tracked, with_grid
from radiofix import load_config
from radiofix.planning import Mesh, plan_sensors
from radiofix.site import coverage
from support.command import call

HALL = """
[site]
bounds = [[0, 0], [40, 10]]
exponent = 4.0
[sensors.a]
position = [1, 1, 2.5]
[sensors.new-1]
position = [1, 9, 2.5]"""


@pytest.fixture(autouse=True)
def _coarse_grid(monkeypatch):
    monkeypatch.setattr(coverage, "_CELLS", 45)


@pytest.fixture
def hall(tmp_path):
    (tmp_path / "hall.toml").write_text(HALL)
    return tmp_path / "hall.toml"


def test_it_keeps_to_an_l_and_tracks_better_there_than_a_grid_from_wall_to_wall(tmp_path):
    site = l_site(tmp_path)
    grid = with_grid(site, 4, 0.0)
    plan = plan_sensors(site, len(grid.sensors))
    assert all(min(sensor.position[:2]) < ARM for sensor in plan.sensors.values())
    planned, regular = (
        np.mean([each.error for seed in range(4) for each in tracked(config, seed, 40)])
        for config in (plan.after.config, grid)
    )
    assert planned < 0.95 * regular


def test_the_tables_can_be_appended_and_give_the_accuracy_that_was_promised(hall, capsys):
    picture = hall.with_suffix(".png")
    status, out, err = call(capsys, "plan", "-c", hall, "--add", 3, "--plot", picture)
    assert status == 0
    assert list(tomllib.loads(out)["sensors"]) == ["new-2", "new-3", "new-4"]
    hall.write_text(HALL + out)
    promised = re.search(r"median no position -> ([\d.]+) m", err)[1]
    assert f"about {promised} m at best" in call(capsys, "check", "-c", hall).out
    assert (np.asarray(Image.open(picture).convert("RGB")) == (0xD6, 0x20, 0x4B)).all(axis=2).any()


def test_a_bare_floor_gets_copies_of_the_named_sensor_within_its_bounds():
    corners = [(0, 0), (12, 0), (12, 8), (0, 8)]
    sensors = {f"s{n}": {"position": [*corner, 1.0]} for n, corner in enumerate(corners)}
    sensors["array"] = {"position": [6, 0, 2.4], "heading": 90, "field_of_view": 90, "aliases": ["x"]}
    sensors["car"] = {"moving": True}
    floors = {"ground": {"elevation": 0}, "loft": {"elevation": 3, "bounds": [[6, 0], [12, 8]]}}
    config = load_config({"site": {"bounds": [[0, 0], [12, 8]]}, "floors": floors, "sensors": sensors})
    plan = plan_sensors(config, 2, like="array")
    upstairs = [sensor for sensor in plan.sensors.values() if sensor.floor == "loft"]
    assert upstairs
    for sensor in upstairs:
        assert (sensor.position[2], sensor.field_of_view) == (5.4, 90)
        assert sensor.position[0] > 6
        assert not sensor.aliases
    assert plan.after.floors[1].median < 0.8 * plan.before.floors[1].median
    assert "car" not in plan.after.config.sensors


def test_a_mesh_is_kept_connected_where_the_free_proposal_is_not(hall):
    config, mesh = load_config(hall), Mesh((0, 5, 2), 10)
    free = plan_sensors(plan_sensors(config, 2).after.config, 0, mesh=mesh).after
    kept = plan_sensors(config, 2, mesh=mesh).after
    assert min(free.mesh.reach.values()) < 0.5
    assert min(kept.mesh.reach.values()) >= 0.9
    assert max(sensor.position[0] for sensor in kept.config.sensors.values()) > 12


def test_a_sensor_out_of_reach_is_reported_and_then_bridged(hall, capsys):
    hall.write_text(HALL + "\n[sensors.far]\nposition = [21, 5, 2.5]\n")
    command = ("plan", "-c", hall, "--gateway", "0,5,2", "--link-range", 10, "--add")
    assert "below 90% for far;" in call(capsys, *command, 0).err
    bridged = call(capsys, *command, 2, "--plot", hall.with_suffix(".svg")).err
    assert re.search(r"far +1?\d% -> 9\d%", bridged)
    assert "warning" not in bridged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--gateway", "1,2,3"], "takes both"),
        (["--gateway", "1,2", "--link-range", "5"], "--gateway 1,2: it must be x, y and z"),
        (["--gateway", "1,2,nan", "--link-range", "5"], "it must be x, y and z"),
        (["--gateway", "1,2,3", "--link-range", "0"], "--link-range 0: it must be"),
        (["--like", "b"], 'hall.toml: there is no fixed sensor "b"'),
        (["--plot", "plan.png", "--set", "site.plan=plan.png"], "would overwrite site.plan"),
    ],
)
def test_bad_input_is_refused_with_its_cause(hall, capsys, monkeypatch, options, message):
    monkeypatch.chdir(hall.parent)
    Image.new("L", (4, 4)).save("plan.png")
    status, out, err = call(capsys, "plan", "-c", hall, "--add", 1, *options)
    assert (status, out) == (2, "")
    assert message in err
