from pathlib import Path

import pytest

from radiofix import load_config
from support.command import call

COMPANION = Path(__file__).with_name("companion.yaml").read_text(encoding="utf-8")
NODES = "nodes:\n  - {name: A, point: [0, 0, 1]}\n  - {name: B, point: [4, 3, 1]}\n"


@pytest.fixture
def imported(tmp_path, capsys):
    def run(text=COMPANION, **saved_as):
        (tmp_path / "config.yaml").write_text(text, **{"encoding": "utf-8", **saved_as})
        outcome = call(capsys, "import-espresense", tmp_path / "config.yaml")
        (tmp_path / "site.toml").write_text(outcome.out, encoding="utf-8")
        return outcome, None if outcome.status else load_config(tmp_path / "site.toml")

    return run


def test_the_result_passes_check(imported, tmp_path, capsys):
    imported()
    assert call(capsys, "check", "-c", tmp_path / "site.toml").status == 0


def test_floors_rooms_and_nodes_are_carried_over(imported):
    _, config = imported()
    site = config.site
    assert (site.bounds, site.origin, site.rotation) == (((-4, 0), (10, 8)), (59.33, 18.07), 30)
    assert {name: floor.elevation for name, floor in config.floors.items()} == {"down": 0, "top_floor": 2.7}
    assert {name: zone.floor for name, zone in config.zones.items()} == {
        "Kök": "down",
        "Hall": "down",
        "Hall (Top Floor)": "top_floor",
    }
    assert config.zones["Kök"].polygon == ((0, 0), (5, 0), (5, 8), (0, 8))
    assert {name: (sensor.position, sensor.floor) for name, sensor in config.sensors.items()} == {
        "larder_door": ((0.5, 0.5, 1.2), "down"),
        "0012": ((9.5, 0.5, 2), None),
        "shed": ((-3, 7, 1), "down"),
        "attic": ((5, 4, 4.9), "top_floor"),
    }


def test_devices_and_the_broker_are_carried_over_without_the_password(imported):
    outcome, config = imported()
    tracking = config.tracking
    assert (tracking.include, tracking.exclude, tracking.timeout) == (("irk:*",), ("irk:dead*",), 300)
    assert config.targets["keys:red"].name == 'Red "house" keys'
    assert (config.mqtt.url, config.mqtt.username) == ("mqtts://broker.example.org:8883", "tracker")
    assert [source.format for source in config.inputs] == ["espresense"]
    assert config.mqtt.password_file.name in outcome.err
    assert "swordfish" not in outcome.out + outcome.err


def test_whatever_is_left_behind_is_listed(imported):
    outcome, _ = imported()
    for lost in ("Van", "Spare", "Cupboard", "Garden", "by name", "optimization", "gps.elevation", "color"):
        assert lost in outcome.err


@pytest.mark.parametrize(
    ("devices", "include"),
    [("", ("*",)), ("devices: [{name: '*'}]", ("*",)), ("devices: [{id: 'keys:red'}]", ())],
)
def test_nodes_alone_are_enough(imported, devices, include):
    _, config = imported(f"mqtt:\n  host:\n  password: !secret mqtt\n{NODES}{devices}")
    assert (config.site.bounds, config.tracking.include) == (((-2, -2), (6, 5)), include)


def test_a_file_saved_on_windows_gives_the_same_result(imported):
    assert imported(encoding="utf-16", newline="\r\n") == imported()


def test_a_name_cannot_add_keys_to_the_result(imported):
    _, config = imported(NODES + '"x\\n[filter]\\nparticles = 2": 1\n')
    assert config.filter.particles != 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "has no keys"),
        ("timeout: 30", "no usable node"),
        ('mqtt:\n\tpassword: "swordfish"', "line 2: not valid YAML"),
        ("nodes: [{name: A, point: [1,5, 2,5, 1]}]", "not a comma"),
        ("nodes: [{name: A, point: [a, b]}]", "nodes[0].point[0]"),
        (NODES + "gps: {latitude: 120, longitude: 0}", "latitude"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(imported, text, words):
    outcome, _ = imported(text)
    assert (outcome.status, outcome.out) == (2, "")
    assert "config.yaml" in outcome.err
    assert words in outcome.err
    assert "swordfish" not in outcome.err
