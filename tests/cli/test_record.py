import signal
import subprocess
import time

import pytest

from radiofix.config.write import to_toml
from radiofix_drivers.transports.files import read_recording
from support.broker import Client, free_port, retained, wait_until
from support.daemon import HALVES, RADIOFIX, Daemon, Recorder, room, sighting


def test_a_survey_point_is_recorded_beside_the_daemon_without_disturbing_it(tmp_path):
    port, output = free_port(), tmp_path / "point.csv"
    tables = room(
        mqtt={"listen": f"127.0.0.1:{port}", "client_id": "gateway"},
        floors={"ground": {"elevation": 0}, "attic": {"elevation": 3}},
        targets={"C0:FF:EE:00:00:01": {"name": "Keys"}},
    )
    options = "--at", "3,4.5", "--floor", "attic", "--target", "Keys"
    with Daemon(tmp_path, tables) as daemon, Client(port) as client:
        with Recorder(daemon.config_file, output, *options) as recorder:
            client.publish("radiofix/readings", sighting("phone", 1, 1) + sighting("c0ffee000001", 3, 4.5))
            wait_until(lambda: output.read_text().count("attic") == 4)
            recorder.process.send_signal(signal.SIGINT)
            assert recorder.process.wait(60) == 0
            assert "Saved 4 readings" in recorder.log
        saved = list(read_recording(output, pytest.fail))
        assert [(r.target, r.x, r.y, r.floor) for r in saved] == [("c0ffee000001", 3, 4.5, "attic")] * 4
        assert saved[0].time == pytest.approx(time.time(), abs=120)
        daemon.wait_metric("readings_total", 8)
        assert daemon.metric("disconnects_total") == 0
        assert retained(port, "radiofix/#") == {"radiofix/status": b"online"}


def test_alone_it_runs_the_embedded_broker_reads_serial_and_stops_on_time(tmp_path, port):
    broker_port, config, output = free_port(), tmp_path / "site.toml", tmp_path / "walk.jsonl.gz"
    tables = room(
        mqtt={"listen": f"127.0.0.1:{broker_port}"},
        inputs=[{"serial": port.path}],
        tracking={"exclude": ["guest"]},
    )
    config.write_text(to_toml(tables))
    with Recorder(config, output) as recorder:
        wait_until(lambda: "the port is open" in recorder.log)
        port.write(
            [*sighting("cart", 3, 4), *sighting("guest", 3, 4), {"sensor": "sw", "target": "x", "rssi": 99}]
        )
        with Client(broker_port) as client:
            client.publish("radiofix/readings", {"sensor": "new", "target": "van", "rssi": -70})
            # Each of the two inputs ends with a bad reading, and so shows that the rest has arrived.
            client.publish("radiofix/readings", "the end")
        wait_until(lambda: "out_of_range" in recorder.log and "unparseable" in recorder.log)
        recorder.process.terminate()
        assert recorder.process.wait(60) == 0
    assert sorted(r.target for r in read_recording(output, pytest.fail)) == ["cart"] * 4 + ["van"]

    with Recorder(config, output, "--duration", "0.1", "--overwrite") as recorder:
        assert recorder.process.wait(60) == 0


def test_a_zone_labels_the_rows_with_its_floor_but_not_those_of_a_fixed_beacon(tmp_path, broker):
    config, output = tmp_path / "site.toml", tmp_path / "room.csv"
    tables = room(
        mqtt={"url": broker.url},
        floors={"ground": {"elevation": 0}, "attic": {"elevation": 3}},
        zones={"=den": HALVES["west"] | {"floor": "attic"}},
        targets={"beacon": {"position": [1, 1]}},
    )
    config.write_text(to_toml(tables))
    with Recorder(config, output, "--zone", "=den"), Client(broker.port) as client:
        client.publish("radiofix/readings", sighting("beacon", 1, 1) + sighting("phone", 3, 4))
        wait_until(lambda: output.read_text().count("\n") == 9)
    labels = {(r.target, r.x, r.floor, r.zone) for r in read_recording(output, pytest.fail)}
    assert labels == {("beacon", None, None, None), ("phone", None, "attic", "=den")}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--at", "3,5,2,0"], "two numbers"),
        (["--at", "30,nan"], "outside site.bounds"),
        (["--at", "3,4", "--floor", "attic"], "no floors"),
        (["--zone", "wset"], "no zone 'wset'; did you mean \"west\"?"),
        (["--duration", "0"], "--duration"),
        ([], "--overwrite"),
    ],
)
def test_a_bad_option_is_named_and_an_existing_file_is_kept(tmp_path, options, expected):
    config, output = tmp_path / "site.toml", tmp_path / "walk.csv"
    config.write_text(to_toml(room(zones=HALVES)))
    output.write_text("precious")
    command = [RADIOFIX, "record", "-c", config, "-o", output, *options]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert result.returncode == 2
    assert expected in result.stderr
    assert output.read_text() == "precious"


def test_sensors_that_are_still_to_be_placed_are_recorded(tmp_path):
    port, config, output = free_port(), tmp_path / "site.toml", tmp_path / "mesh.csv"
    config.write_text(to_toml(room(mqtt={"listen": f"127.0.0.1:{port}"})) + "[sensors.attic]\n")
    with Recorder(config, output), Client(port) as client:
        client.publish("radiofix/readings", {"sensor": "sw", "target": "node:attic", "rssi": -70})
        wait_until(lambda: "sw,node:attic,-70" in output.read_text())
