from pathlib import Path

import pytest

from radiofix import load_config
from radiofix.tracking.readings.identity import Identities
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
    assert (tracking.include, tracking.exclude, tracking.timeout) == (("*",), ("irk:dead*",), 300)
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
        (NODES + "mqtt: {host: !secret where}", 'mqtt.host is the secret "where", which is missing'),
        (NODES + "floors: !include floors.yaml", "floors has the tag !include"),
        ("timeout: 30", "no usable node"),
        ('mqtt:\n\tpassword: "swordfish"', "line 2: not valid YAML"),
        ("nodes: [{name: A, point: [1,5, 2,5, 1]}]", "not a comma"),
        ("nodes: [{name: A, point: [a, b]}]", "nodes[0].point[0]"),
        (NODES + "gps: {latitude: 120, longitude: 0, report: true}", "latitude"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(imported, text, words):
    outcome, _ = imported(text)
    assert (outcome.status, outcome.out) == (2, "")
    assert "config.yaml" in outcome.err
    assert words in outcome.err
    assert "swordfish" not in outcome.err


def test_secrets_are_read_from_the_file_beside_it_but_the_password_is_not_printed(imported, tmp_path):
    (tmp_path / "secrets.yaml").write_text("where: 192.0.2.4\nport: 1884\nwho: 007\nword: swordfish\n")
    broker = "mqtt: {host: !secret where, port: !secret port, username: !secret who, password: !secret word}"
    outcome, config = imported(NODES + broker)
    assert (config.mqtt.url, config.mqtt.username) == ("mqtt://192.0.2.4:1884", "007")
    assert config.mqtt.password_file.name == "mqtt.password"
    assert "swordfish" not in outcome.out + outcome.err
    refused, _ = imported(NODES + broker.replace("who", "whom"))
    assert (refused.status, '"whom", which' in refused.err) == (2, True)


@pytest.mark.parametrize(
    "gps",
    [
        "{latitude: 59.3, longitude: 18.1, rotation: 9, report: false}",
        "{latitude: 59.3, longitude: 18.1}",
        "{latitude: 38.897957, longitude: -77.036560, report: true}",
    ],
)
def test_a_place_that_is_not_reported_or_was_never_edited_is_no_origin(imported, gps):
    outcome, config = imported(f"{NODES}gps: {gps}")
    assert (config.site.origin, config.site.rotation, "no site.origin" in outcome.err) == (None, 0, True)


def test_a_companion_that_only_listens_announces_nothing(imported):
    assert not imported(NODES + "mqtt: {read_only: true}")[1].homeassistant.enabled


@pytest.mark.parametrize(
    ("host", "url"),
    [("mqtt://pi.lan/", "pi.lan:1999"), ("pi:1884", "pi:1884"), ("'fd00::7'", "[fd00::7]:1999")],
)
def test_a_host_may_be_typed_in_several_ways(imported, host, url):
    assert imported(f"{NODES}mqtt:\n  host: {host}\n  port: 1999")[1].mqtt.url == f"mqtt://{url}"


BEACON = "iBeacon:0f1e2d3c-4b5a-6978-8796-a5b4c3d2e1f0-7-1"
KEY = "irk:" + "5ec4e7a1" * 4


@pytest.mark.parametrize(
    ("devices", "excluded", "tracked", "left_out"),
    [
        ("{name: '*'}, {id: 'keys:*'}", "", "some_watch", "node:a"),
        ("{name: Wallet}, {id: 'keys:*'}", "{id: 'tile:*'}", "name:wallet", "tile:1"),
        (f"{{id: '{BEACON.upper()}'}}", "", BEACON, BEACON + "0"),
        ("{id: 'IBEACON:0F1E2D3C-*'}", "", BEACON, "keys:red"),
        ("{id: 'Tile:C0FFEE0000AA'}", "", "tile:c0ffee0000aa", "tile:c0ffee0000ab"),
        ("{id: 'Phone:Ana'}", "", "phone:ana", "phone:bo"),
        ("{id: 'Phone:Ana'}", "", "Phone:Ana", "phone:bo"),
        ("{id: 'Keys:*'}", "{id: 'KEYS:old'}", "keys:red", "keys:old"),
        ("{id: 'cart[1-3]'}", "", "cart2", "cart4"),
        ("{id: 'keys:red'}, {id: 'keys:old'}", "{id: '*:old'}", "keys:red", "keys:old"),
        ("{id: '*'}", "{name: 'Big TV'}", "name:radio", "name:big-tv"),
        ("{id: 'irk:*'}", f"{{id: '{KEY}'}}", "irk:" + "0" * 32, KEY),
        ("{id: 'irk:5ec4e7*'}", f"{{id: '{KEY[:-1]}?'}}", KEY, "keys:red"),
        ("{id: 'node:*'}", "", "node:van", "node:a"),
    ],
)
def test_the_devices_that_the_companion_tracks_are_tracked(imported, devices, excluded, tracked, left_out):
    van = "  - {name: Van, stationary: false}\n"
    outcome, config = imported(f"{NODES}{van}devices: [{devices}]\nexclude_devices: [{excluded}]")
    identities = Identities(config)

    def is_tracked(spelling):
        target = identities.target(spelling)
        return target is not None and not identities.is_known_point(target)

    assert (is_tracked(tracked), is_tracked(left_out)) == (True, False)
    assert "5ec4e7" not in outcome.out + outcome.err


@pytest.mark.parametrize(
    ("node", "topic"),
    [
        ("name: Büro Süd", "b_ro_s_d"),
        ("name: Kid's Room", "kid_s_room"),
        ("name: Kid's Room", "kids_room"),
        ("name: LivingRoom", "livingroom"),
        ("name: LivingRoom", "living_room"),
        ("name: Attic2", "attic_2"),
        ("name: Den, id: Back-Door", "back_door"),
    ],
)
def test_a_node_is_known_by_the_topic_that_its_firmware_makes(imported, node, topic):
    _, config = imported(f"{NODES}  - {{{node}, point: [1, 2, 1]}}")
    assert Identities(config).sensor(topic) == 2


def test_of_two_nodes_with_one_id_the_later_counts(imported):
    assert imported(NODES + "  - {id: a, point: [2, 2, 2]}")[1].sensors["a"].position == (2, 2, 2)
