"""The gateway's own adapter and `radiofix forward`: the real bleak, against a stand-in BlueZ."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from radiofix import ConfigError, load_config
from radiofix.config.write import to_toml
from radiofix_drivers.transports import bluetooth
from support import devices, needs
from support.bluez import BlueZ
from support.broker import PATIENCE, Client, Mosquitto, wait_until
from support.command import call
from support.daemon import Daemon, feed_until, patched, room

KEY = "0123456789abcdef" * 2
IBEACON = "iBeacon:0f1e2d3c-4b5a-6978-8796-a5b4c3d2e1f0-7-50001"
EDDYSTONE = "eddy:0011223344445566778899-a0b1c2d3e4f5"
APPLE = {0x004C: bytes.fromhex(devices.ibeacon_data("0f1e2d3c4b5a69788796a5b4c3d2e1f0", 7, 50001))[2:]}
GOOGLE = bytes.fromhex(devices.eddystone_data("00112233445566778899", "a0b1c2d3e4f5"))
FEAA = "0000feaa-0000-1000-8000-00805f9b34fb"
TARGETS = {"anna": {"irk": KEY}, "cat": {"aliases": ["C0:00:00:00:00:03"]}}
EXPECTED = {"anna", "cat", IBEACON, EDDYSTONE, "c00000000004"}
IMPATIENT = patched("""from radiofix_drivers.transports import bluetooth
bluetooth.PERIOD, bluetooth.QUIET_SECONDS, bluetooth.RETRY_SECONDS = 0.05, 0.5, 0.05""")


def crowd(bluez):
    bluez.advertise(devices.colons(devices.rotating_address(KEY, 1)), -60, APPLE)
    bluez.advertise(devices.colons(devices.rotating_address(KEY, 2)), -60)
    bluez.advertise("C0:00:00:00:00:01", -61, APPLE)
    bluez.advertise("C0:00:00:00:00:02", -62, service={FEAA: GOOGLE})
    bluez.advertise("C0:00:00:00:00:02", -62, service={FEAA: b"\x20" + bytes(13)})  # its telemetry
    bluez.advertise("C0:00:00:00:00:03", -63, APPLE)
    bluez.advertise("C0:00:00:00:00:04", -64, {0x004C: b"\x02\x15short"})
    bluez.advertise("C0:00:00:00:00:05", None)
    bluez.advertise("C0:00:00:00:00:06", 127)


def tracked(client):
    return {each.json["target"] for each in client.on("radiofix/targets/+/position")}


@contextmanager
def forwarding(bluez, log, *arguments):
    with log.open("w") as file:
        process = subprocess.Popen(
            [*IMPATIENT, "forward", *arguments], stderr=file, env=os.environ | bluez.env
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        print(log.read_text())


def test_the_daemon_tracks_what_its_adapter_hears_and_outlasts_its_faults(tmp_path):
    with BlueZ(tmp_path) as bluez, Mosquitto(tmp_path) as broker, Client(broker.port, "radiofix/#") as client:
        inputs = [{"bluetooth": "hci0", "sensor": "sw"}, {"bluetooth": "hci1", "sensor": "se"}]
        tables = room(mqtt={"url": broker.url}, targets=TARGETS, inputs=inputs)
        with Daemon(tmp_path, tables, env=bluez.env, command=IMPATIENT) as daemon:

            def wait_problem(text):
                wait_until(lambda: any(text in problem for problem in daemon.problems()), text)

            wait_problem("BlueZ is not running")
            bluez.powered = False
            bluez.start()
            wait_problem("it is switched off")
            wait_problem("it does not exist")
            bluez.powered = True
            feed_until(lambda: tracked(client) >= EXPECTED, lambda: crowd(bluez))
            assert tracked(client) == EXPECTED
            wait_until(lambda: bluez.filters == {"Transport": "le", "DuplicateData": True, "RSSI": -127})

            bluez.stop()
            wait_problem("BlueZ is not running")
            bluez.start()
            feed_until(
                lambda: "c00000000007" in tracked(client), lambda: bluez.advertise("C0:00:00:00:00:07", -70)
            )
            assert daemon.stop() == 0
            assert "Traceback" not in daemon.log


def test_a_receiver_forwards_to_the_daemon_without_loading_the_filter(tmp_path):
    (tmp_path / "password").write_text("open sesame\n")
    login, log = {"username": "pi", "password": "open sesame"}, tmp_path / "forward.log"
    with (
        BlueZ(tmp_path) as bluez,
        Mosquitto(tmp_path, users={"pi": "open sesame"}) as broker,
        Client(broker.port, "radiofix/#", **login) as client,
        Daemon(tmp_path, room(mqtt={"url": broker.url, **login}, targets=TARGETS)),
    ):
        bluez.start()
        flags = "--url", broker.url, "--sensor", "sw", "--username", "pi"
        with forwarding(bluez, log, *flags, "--password-file", tmp_path / "password") as forwarder:
            feed_until(lambda: tracked(client) >= EXPECTED, lambda: crowd(bluez))
            assert tracked(client) == EXPECTED
            libraries = Path(f"/proc/{forwarder.pid}/maps").read_text()
            assert [name for name in ("/numba/", "/numpy/", "/scipy/", "/uvloop/") if name in libraries] == []

            broker.stop()
            feed_until(lambda: "(unsent)" in log.read_text(), lambda: crowd(bluez))
            broker.start()
            feed_until(
                lambda: any(b"c00000000007" in each.payload for each in client.on("radiofix/readings/sw")),
                lambda: bluez.advertise("C0:00:00:00:00:07", -70),
            )
            forwarder.terminate()
            assert forwarder.wait(PATIENCE) == 0
    assert [word for word in ("sesame", "Traceback") if word in log.read_text()] == []


def test_a_talkative_tag_is_thinned_to_its_newest_and_crowds_out_no_other(monkeypatch):
    monkeypatch.setattr(bluetooth, "MAX_ADDRESSES", 2)
    newest = bluetooth._Newest("sw")
    for address, rssi in [*(("a", -level) for level in range(1, 90)), ("b", -70), ("c", -70), ("a", -5)]:
        packet = SimpleNamespace(rssi=rssi, manufacturer_data={}, service_data={})
        newest.add(SimpleNamespace(address=address), packet)
    *readings, refusal = newest.take()
    assert {reading.target: reading.rssi for reading in readings} == {"a": -5, "b": -70}
    assert (refusal.reason, newest.take()) == ("overload", [])


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ([{"bluetooth": "hci0"}], "sensor is missing"),
        ([{"bluetooth": "../x", "sensor": "sw"}], 'such as "hci0"'),
        ([{"bluetooth": "hci0", "sensor": "sw", "topic": "a"}], "topic has no meaning"),
        ([{"bluetooth": "hci0", "sensor": "sw", "serial": "/dev/x"}], "bluetooth has no meaning"),
        ([{"bluetooth": "hci0", "sensor": "sw", "format": "ruuvi"}], "does not come over"),
        ([{"bluetooth": "hci0", "sensor": name} for name in ("sw", "se")], "reads this adapter too"),
    ],
)
def test_a_bad_input_is_explained(inputs, message):
    with pytest.raises(ConfigError, match=message):
        load_config(room(inputs=inputs))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--url", "http://pi:sesame@127.0.0.1"], "--url must look like"),
        (["--adapter", "0"], "--adapter is '0'"),
        (["--sensor", ""], "--sensor must have"),
        (["--prefix", "a/#"], "--prefix is 'a/#'"),
        (["--password-file", "/absent"], "--username is missing"),
        (["--username", "pi", "--password-file", "/absent"], "--password-file: cannot read /absent"),
        ([], "pip install '.[bluetooth]'"),
    ],
)
def test_so_is_a_bad_flag_or_a_missing_extra(flags, message, capsys, monkeypatch):
    monkeypatch.setattr(bluetooth, "has_bleak", lambda: False)
    outcome = call(capsys, "forward", "--url", "mqtt://127.0.0.1:9", *flags)
    assert (outcome.status, message in outcome.err, "sesame" in outcome.err) == (2, True, False)


def test_check_warns_of_the_missing_extra(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(bluetooth, "has_bleak", lambda: False)
    (tmp_path / "site.toml").write_text(to_toml(room(inputs=[{"bluetooth": "hci0", "sensor": "sw"}])))
    outcome = call(capsys, "check", "-c", tmp_path / "site.toml")
    assert "warning: inputs[0].bluetooth: bleak is not installed" in outcome.out


def test_systemd_accepts_the_receivers_unit(tmp_path):
    text = (needs.ROOT / "systemd/radiofix-forward.service").read_text()
    unit = tmp_path / "radiofix-forward.service"
    unit.write_text(text.replace("/opt/radiofix/bin/radiofix", "/bin/true"))
    verdict = subprocess.run(
        [needs.program("systemd-analyze"), "verify", unit], capture_output=True, text=True, check=False
    )
    assert (verdict.returncode, unit.name in verdict.stderr) == (0, False), verdict.stderr
