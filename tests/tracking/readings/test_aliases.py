"""The warning that ids joined by aliases are two devices."""

from dataclasses import replace

import pytest

from radiofix import Tracker, load_config
from radiofix.config.write import to_toml
from radiofix.simulation import ESPRESENSE, START, Radio, Simulation, Tag, still, wander
from radiofix.tracking.readings.aliases import AliasWatch
from radiofix_drivers.transports.files import write_recording
from support.command import call
from support.daemon import CORNERS, room
from support.tracking import exact

TABLES = room(targets={"phone": {"aliases": ["watch"]}})
CONFIG = load_config(TABLES)
APART = {"phone": still(2, 2), "watch": Tag(still(8, 6), power=-64)}
RADIOS = {
    "packets": Radio(interval=1.0),
    "means": replace(ESPRESENSE, interval=1.0),
    "bearings": Radio(interval=1.0, rssi=False, bearings=True, bearing_outliers=0.2),
    "deaf": Radio(interval=1.0, rice_factor=0.0, sensitivity=-88.0, loss=0.4),
}


def warnings(readings):
    watch = AliasWatch(CONFIG)
    watch.hear(("phone", list(CORNERS).index(each.sensor), each.time, each) for each in readings)
    return watch.warnings


@pytest.mark.parametrize("radio", RADIOS)
def test_two_devices_in_different_places_are_found(radio):
    assert warnings(Simulation(CONFIG, APART, RADIOS[radio], seed=1).readings(300))


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize(("power", "interval"), [(-59, None), (-76, None), (-64, 7.0)])
def test_two_ids_of_one_device_are_not(radio, power, interval):
    walk = wander(CONFIG.site.bounds, seed=1, pause=60)
    tags = {"phone": walk, "watch": Tag(walk, power=power, interval=interval)}
    assert not warnings(Simulation(CONFIG, tags, RADIOS[radio], seed=1).readings(600))


def test_nor_is_a_tag_that_was_replaced_or_one_that_two_kinds_of_receiver_name_differently():
    replaced = {"phone": Tag(still(2, 2), leaves=100), "watch": Tag(still(8, 6), appears=100)}
    assert not warnings(Simulation(CONFIG, replaced, seed=1).readings(200))
    readings = Simulation(CONFIG, dict.fromkeys(APART, still(2, 2)), seed=1).readings(200)
    deaf = {("sw", "watch"), ("ne", "phone")}
    assert not warnings(each for each in readings if (each.sensor, each.target) not in deaf)


def test_devices_that_share_only_distant_sensors_are_found():
    tags = {"phone": still(1, 6), "watch": still(9, 1)}
    readings = Simulation(CONFIG, tags, Radio(shadowing=0.0), seed=1).readings(120)
    # What is left favours one of the two everywhere, which a difference of power would do as well.
    deaf = {("nw", "watch"), ("se", "phone")}
    heard = [each for each in readings if (each.sensor, each.target) not in deaf]
    for each in heard:
        each.rssi += 14 * ((each.sensor, each.target) == ("sw", "phone")) + 4 * (each.target == "phone")
    assert warnings(heard)


def test_a_key_among_the_aliases_stays_secret_and_a_reload_does_not_repeat_the_warning():
    key = "irk:" + "ec0234a357c8ad05341010a60a397d9b"
    config = load_config(room(targets={"phone": {"aliases": [key]}}))
    tracker = Tracker(config)
    for second in range(30):
        tracker.step(START + second, exact(config, "phone", 2, 2) + exact(config, key, 8, 6))
    [warning] = tracker.aliases.warnings.values()
    assert "irk:" in warning
    assert key[4:16] not in warning
    tracker.reconfigure(config)
    assert list(tracker.aliases.warnings.values()) == [warning]


def test_replay_says_once_what_to_do(tmp_path, capfd):
    (tmp_path / "site.toml").write_text(to_toml(TABLES))
    with write_recording(tmp_path / "day.csv") as write:
        write(list(Simulation(CONFIG, APART, ESPRESENSE, seed=1).readings(120)))
    outcome = call(capfd, "replay", "-c", tmp_path / "site.toml", tmp_path / "day.csv")
    assert outcome.err.count("warning: 'phone' and 'watch' are two devices") == 1
    assert '[people.NAME]\n  devices = ["phone", "watch"]' in outcome.err
