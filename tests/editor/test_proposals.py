"""The places for sensors that the editor offers."""

import math
import random

import pytest

from radiofix.config.write import to_toml
from radiofix.editor.drafting.workspace import Workspace
from radiofix.editor.proposals import found_sensors, further_sensors
from radiofix.editor.refusal import RefusedError
from radiofix_drivers.reading import Reading
from support.editor import SENSORS, house, level


def version_with(folder, *names):
    tables = house(floors={"ground": {"elevation": 1.0}})
    tables["sensors"] = {name: {"position": [*SENSORS[name], 3.0]} for name in names}
    (folder / "site.toml").write_text(to_toml(tables))
    return Workspace(folder / "site.toml").current


def among_sensors():
    noise = random.Random(1)
    pairs = [(one, other) for one in SENSORS for other in SENSORS if one != other] * 20
    return [
        Reading(one, f"node:{other}", level(one, SENSORS[other], noise), time=1e9) for one, other in pairs
    ]


def test_a_sensor_that_the_others_hear_is_found_and_a_lone_one_is_not(tmp_path):
    version = version_with(tmp_path, "sofa", "stove", "desk", "bed")
    offer = found_sensors(version, "ground", [[*among_sensors(), Reading("shed", "cat", -70, time=1e9)]])
    [door] = offer.proposals
    assert (door.name, door.floor, door.height) == ("door", 0, 2.0)
    assert math.dist(door.spot, SENSORS["door"]) < door.radius < 5
    assert offer.remarks[0].startswith('not determined: "shed"')


def test_two_known_sensors_are_too_few(tmp_path):
    with pytest.raises(RefusedError, match="place 3 sensors by hand first"):
        found_sensors(version_with(tmp_path, "sofa", "stove"), "ground", [among_sensors()])


def test_further_sensors_go_to_the_side_that_has_none(tmp_path):
    offer = further_sensors(version_with(tmp_path, "sofa", "bed", "door"), 1)
    [new] = offer.proposals
    assert (new.spot[0] > 7, new.height) == (True, 2.0)
