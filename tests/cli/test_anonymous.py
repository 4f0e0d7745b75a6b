import json
import re
import subprocess

import msgspec

from radiofix import load_config
from radiofix.config.write import to_toml
from radiofix.simulation import still
from radiofix.simulation.scans import Scanning, ScanSimulation, scanned_site
from support.broker import Client
from support.command import RADIOFIX, call
from support.daemon import Daemon, feed_until

PLACES = {"a": still(25, 30), "b": still(70, 65)}


def test_replay_writes_anonymous_tracks_and_scores_them_against_named_truth(tmp_path, capfd):
    tables = scanned_site(100.0)
    world = ScanSimulation(load_config(tables), PLACES)
    (tmp_path / "site.toml").write_text(to_toml(tables))
    (tmp_path / "scans.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(list(world.readings(30))))
    rows = [f"{point.time},{point.target},{point.x},{point.y}\n" for point in world.truth(30)]
    (tmp_path / "truth.csv").write_text("".join(["time,target,x,y\n", *rows]))
    outcome = call(
        capfd,
        "replay",
        "-c",
        tmp_path / "site.toml",
        tmp_path / "scans.jsonl",
        "--truth",
        tmp_path / "truth.csv",
    )
    estimates = [json.loads(line) for line in outcome.out.splitlines()]
    assert {estimate["target"] for estimate in estimates} == {"anon-1", "anon-2"}
    assert all(0 < estimate["existence"] <= 1 for estimate in estimates)
    assert float(re.search(r"all +\d+ +(\S+) m", outcome.err)[1]) < 2


def test_the_daemon_publishes_and_counts_tracks_of_scans_without_a_time(tmp_path):
    tables = scanned_site(100.0) | {"zones": {"yard": {"polygon": [[0, 0], [50, 0], [50, 50], [0, 50]]}}}
    world = ScanSimulation(
        load_config(tables), {"a": PLACES["a"]}, Scanning(clutter=0, detection_probability=1)
    )
    readings = (msgspec.structs.replace(reading, time=None) for reading in world.readings())
    with Daemon(tmp_path, tables) as daemon, Client(daemon.broker_port, "radiofix/targets/#") as client:
        feed_until(
            lambda: daemon.metric("targets") == 1,
            lambda: client.publish(
                "radiofix/readings", msgspec.json.encode([next(readings) for _ in range(4)])
            ),
        )
        estimate = client.wait("radiofix/targets/anon-1/position").json
        assert (estimate["zone"], estimate["existence"] > 0.9) == ("yard", True)
        assert daemon.metric("sensor_readings_total", sensor="west") > 0


def test_the_demo_shows_anonymous_tracks_beside_the_truth():
    ports = ["--set", "mqtt.listen=127.0.0.1:0", "--set", "http.listen=127.0.0.1:0"]
    command = [*RADIOFIX, "demo", "--scenario", "anonymous", "--duration", "60", *ports]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            line = next(line for line in demo.stdout if "anon-2" in line)
        finally:
            demo.terminate()
    assert float(re.search(r"error +(\S+) m", line)[1]) < 10
