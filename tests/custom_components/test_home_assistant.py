"""The integration's logic, which needs no Home Assistant. checks/home_assistant runs it in a real one."""

import json
import random
import re
import tomllib
from collections import Counter
from types import SimpleNamespace

import pytest

import radiofix
from support.integration import FOLDER, Scanner, module
from support.needs import ROOT

UNIX = 1_800_000_000.0  # at 0 on the monotonic clock
Sweeper, pacing, beacons = module("sweep").Sweeper, module("pacing"), module("beacons")


def sweep(sweeper, now, *scanners):
    readings = sweeper.sweep(scanners, now, UNIX + now)
    return [
        (each["sensor"], each["target"], each["rssi"], round(each["time"] - UNIX, 3)) for each in readings
    ]


def test_each_advertisement_is_forwarded_once_with_its_own_time():
    sweeper, hall, den = Sweeper(100.0), Scanner("hall"), Scanner("den")
    hall.hear("stale", -50, 99.9)
    hall.hear("tag", -60, 100.1)
    den.hear("tag", -80, 100.3)
    den.hear("lost", -127, 100.3)
    assert sweep(sweeper, 100.5, hall, den) == [("hall", "tag", -60, 100.1), ("den", "tag", -80, 100.3)]
    assert sweep(sweeper, 101.0, hall, den) == []
    hall.hear("tag", -60, 100.95)  # the same again, and entered a little late
    assert sweep(sweeper, 101.5, hall, den) == [("hall", "tag", -60, 100.95)]


def test_a_scanner_that_comes_back_with_its_old_table_sends_none_of_it():
    sweeper, hall = Sweeper(100.0), Scanner("hall")
    hall.hear("tag", -60, 100.4)
    assert len(sweep(sweeper, 100.5, hall)) == 1
    assert sweep(sweeper, 101.0) == sweep(sweeper, 101.5, hall) == []
    assert sweep(sweeper, 130.0) == sweep(sweeper, 130.5, hall) == []
    assert sweep(sweeper, 131.0) == []
    assert sweeper._marks == {}


def test_an_adapter_that_keeps_no_times_is_forwarded_too():
    sweeper, adapter = Sweeper(100.0), Scanner("usb", timed=False)
    adapter.hear("tag", -60, None)
    assert sweep(sweeper, 100.5, adapter) == sweep(sweeper, 101.0, adapter) == []
    adapter.hear("tag", -60, None)
    assert sweep(sweeper, 101.5, adapter) == [("usb", "tag", -60, 101.5)]
    assert sweep(sweeper, 102.0, adapter) == []


@pytest.mark.parametrize("tags", [10, 300, 2_000])
def test_the_rate_is_bounded_and_every_scanner_and_tag_gets_the_same_share(tags):
    random.seed(0)
    scanners = [Scanner(name) for name in "abcd"]
    sweeper, now, sent = Sweeper(0.0), 0.0, []
    for _ in range(20):
        for scanner in scanners:
            for tag in range(tags):
                scanner.hear(tag, -70, now + tag / tags / 10)
        readings = sweeper.sweep(scanners, now + 0.1, UNIX + now)
        arrays = pacing.arrays(readings)
        assert max(map(len, arrays)) <= pacing.ARRAY
        sent += [reading for array in arrays for reading in array]
        now += pacing.pause_after(len(readings))
    assert min(pacing.RATE, 8 * tags) == pytest.approx(len(sent) / now)
    assert [each["time"] for each in sent] == sorted(each["time"] for each in sent)
    assert len({(each["sensor"], each["target"]) for each in sent}) == 4 * tags
    for group in (lambda each: each["sensor"], lambda each: each["target"] * 5 // tags):
        shares = Counter(map(group, sent)).values()
        assert max(shares) < 1.03 * min(shares)


def test_the_memory_of_beacons_is_bounded(monkeypatch):
    monkeypatch.setattr(beacons, "REMEMBERED", 2)
    memory = beacons.Beacons()
    beacon, other = (
        SimpleNamespace(manufacturer_data=data, service_data={})
        for data in ({76: b"\x02\x15" + bytes(21)}, {})
    )
    assert all(memory.identity(address, beacon) for address in "abc")
    assert [bool(memory.identity(address, other)) for address in "abc"] == [False, True, True]


def test_the_integration_has_radiofixs_version():
    assert json.loads((FOLDER / "manifest.json").read_text())["version"] == radiofix.__version__


def test_the_households_configuration_is_valid(tmp_path, monkeypatch):
    [text] = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/guides/home.md").read_text(), re.DOTALL)
    (tmp_path / "anna.irk").write_text("ab" * 16)
    monkeypatch.chdir(tmp_path)
    assert radiofix.load_config(tomllib.loads(text)).people["anna"].name == "Anna"
