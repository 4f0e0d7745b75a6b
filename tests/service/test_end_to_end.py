import math
import statistics
import subprocess
import time
import tomllib

import msgpack
import msgspec
import pytest

from radiofix import load_config
from radiofix.simulation import Radio, Simulation, grid_site, wander
from radiofix_drivers.transports.files import read_recording, read_truth
from support import needs
from support.broker import Client, Mosquitto, retained
from support.daemon import RADIOFIX, Daemon, room, sighting

SECONDS = 6


def walk():
    """A site's tables, readings and truth: of the real hall if its recordings are there."""
    if folder := needs.find_recordings():
        hall = folder / "hall"
        readings = list(read_recording(hall / "path1_run1.csv", print))
        truth = read_truth(hall / "path1_run1.truth.csv", print)
        return tomllib.loads((hall / "site.toml").read_text()), readings, truth
    tables = grid_site(12, 6, sensors=4)
    config = load_config(tables)
    world = Simulation(config, {"cart": wander(config.site.bounds, seed=1)}, Radio(bearings=True), seed=1)
    return tables, list(world.readings(SECONDS)), world.truth(SECONDS)


def test_a_walk_split_between_serial_and_mqtt_comes_out_as_positions_and_metrics(tmp_path, broker, port):
    tables, readings, truth = walk()
    start = max(readings[0].time, truth[0].time)
    readings = [reading for reading in readings if start <= reading.time < start + SECONDS]
    on_serial = list(tables["sensors"])[:2]
    tables |= {"mqtt": {"url": broker.url}, "inputs": [{"format": "native", "serial": port.path}]}

    with Daemon(tmp_path, tables) as daemon, Client(broker.port, "radiofix/targets/#") as client:
        daemon.wait_healthy()
        shift = time.time() - start
        for reading in readings:
            reading.time += shift
            time.sleep(max(reading.time - time.time(), 0))
            if reading.sensor in on_serial:
                port.write(msgspec.json.encode(reading) + b"\n")
            else:
                client.publish(f"radiofix/readings/{reading.sensor}", msgspec.msgpack.encode(reading))
        daemon.wait_metric("readings_total", len(readings))
        client.wait("#", lambda heard: heard.json["time"] >= readings[-1].time)

        errors = []
        for estimate in (heard.json for heard in client.on(f"radiofix/targets/{truth[0].target}/position")):
            point = min(truth, key=lambda point: abs(point.time + shift - estimate["time"]))
            errors.append(math.dist((point.x, point.y), (estimate["x"], estimate["y"])))
        assert errors  # on a busy machine, steps are merged
        assert statistics.median(errors) < 1.5
        for sensor in tables["sensors"]:
            sent = sum(reading.sensor == sensor for reading in readings)
            assert daemon.metric("sensor_readings_total", sensor=sensor) == sent
        assert daemon.metric("dropped_readings_total") == 0
        assert daemon.metric("targets") == 1
        assert daemon.metric("connected") == 2
        assert 0 < daemon.metric("effective_sample_size") <= load_config(tables).filter.particles
        assert daemon.metric("resamplings_total") > 0
        assert daemon.metric("step_duration_seconds_count") >= len(errors)
        assert daemon.metric("latency_seconds_count") > 0

        assert retained(broker.port) == {"radiofix/status": b"online"}
        assert daemon.stop() == 0
        assert retained(broker.port) == {"radiofix/status": b"offline"}
        assert daemon.notices()[-1] == "STOPPING=1"
        assert "Traceback" not in daemon.log


def test_the_will_says_offline_after_a_kill_and_no_position_outlives_the_daemon(tmp_path, broker):
    tables = room(mqtt={"url": broker.url, "prefix": "site/one", "encoding": "msgpack"})
    with Daemon(tmp_path, tables) as daemon, Client(broker.port, "site/one/#") as client:
        client.wait("site/one/status")
        client.publish("site/one/readings", sighting("cart", 3, 4))
        estimate = msgpack.unpackb(client.wait("site/one/targets/cart/position").payload)
        assert (estimate["x"], estimate["y"]) == pytest.approx((3, 4), abs=1.5)
        daemon.kill()
        client.wait("site/one/status", lambda heard: heard.payload == b"offline")
    assert retained(broker.port) == {"site/one/status": b"offline"}


def test_an_input_can_have_a_broker_of_its_own(tmp_path, broker):
    with Mosquitto(tmp_path, users={"lora": "letmein"}) as other:
        source = {"topic": "up/+", "url": other.url, "username": "lora", "password": "letmein"}
        with (
            Daemon(tmp_path, room(mqtt={"url": broker.url}, inputs=[source])) as daemon,
            Client(other.port, "#", username="lora", password="letmein") as sensor,
            Client(broker.port, "radiofix/targets/#") as client,
        ):
            daemon.wait_metric("connected", connection=other.url)
            sensor.publish("up/1", sighting("cow", 3, 4))
            client.wait("radiofix/targets/cow/position")
            assert [heard.topic for heard in sensor.heard] == ["up/1"]


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("http.listen=127.0.0.1:{port}", "http.listen: 127.0.0.1:{port} is in use"),
        ("mqtt.listen=127.0.0.1:{port}", 'set mqtt.url = "mqtt://127.0.0.1:{port}"'),
        ("http.token_file=absent", "http.token_file: cannot read"),
        ("mqtt.listen=0.0.0.0:{port}", "the embedded broker needs credentials"),
        ("site.calibration=absent", "absent"),
    ],
)
def test_what_cannot_be_had_at_the_start_is_named_with_status_2(tmp_path, broker, override, expected):
    daemon = Daemon(tmp_path, room())
    command = [RADIOFIX, "run", "-c", daemon.config_file, "--set", override.format(port=broker.port)]
    result = subprocess.run(command, capture_output=True, text=True, env=daemon.env, timeout=60, check=False)
    assert result.returncode == 2
    assert expected.format(port=broker.port) in result.stderr
    assert "Traceback" not in result.stderr
