"""The real commands, with an NMEA receiver on a pty and a gpsd on a socket."""

import contextlib
import socketserver
import threading
import time

import pytest

from radiofix.config.write import to_toml
from radiofix_drivers.transports.files import read_recording
from support import devices
from support.broker import Client
from support.command import call
from support.daemon import Daemon, Recorder, feed_until

SITE = {"bounds": [[-900, -900], [900, 900]], "origin": [60, 10]}


class Gpsd(socketserver.StreamRequestHandler):
    """Like the real one, it reports only to a client that watches."""

    def handle(self):
        with contextlib.suppress(OSError):
            self.wfile.write(b'{"class":"VERSION","release":"3.25","proto_major":3,"proto_minor":15}\r\n')
            if self.rfile.readline() == b'?WATCH={"enable":true,"json":true}\n':
                while True:
                    self.wfile.write(devices.tpv(time.time(), 59.999, 10, 12, 180))
                    time.sleep(0.05)


@pytest.fixture
def gpsd():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Gpsd) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"gpsd://127.0.0.1:{server.server_address[1]}"
        server.shutdown()


def bearing(sensor):
    return {"sensor": sensor, "target": "fox", "azimuth": 20}


def test_record_stores_the_poses_so_that_a_replay_needs_no_gps(tmp_path, broker, port, gpsd, capsys):
    config, output = tmp_path / "hunt.toml", tmp_path / "drive.csv"
    sensors = {"car": {"moving": True, "gps": port.path}, "van": {"moving": True, "gps": gpsd}}
    config.write_text(to_toml({"site": SITE, "sensors": sensors, "mqtt": {"url": broker.url}}))

    def send():
        port.write(devices.rmc(time.time(), 60.001, 10, 12, 30))
        client.publish("radiofix/readings", list(map(bearing, sensors)))

    with Recorder(config, output) as recorder, Client(broker.port) as client:
        feed_until(lambda: all(name in output.read_text() for name in sensors), send, lambda: recorder.log)
    saved = list(read_recording(output, pytest.fail))
    poses = {(r.sensor, round(r.sensor_x), round(r.sensor_y), r.sensor_heading) for r in saved}
    assert poses == {("car", 0, 111, 60), ("van", 0, -111, 270)}

    status, _, err = call(capsys, "replay", "-c", config, output)
    assert (status, f"Replayed {len(saved)} readings" in err, "Dropped" in err) == (0, True, False)


def test_the_daemon_counts_a_standstill_and_follows_a_reload_to_another_receiver(
    tmp_path, broker, port, gpsd
):
    def tables(gps):
        return {"site": SITE, "sensors": {"car": {"moving": True, "gps": gps}}, "mqtt": {"url": broker.url}}

    def send():
        port.write(devices.rmc(time.time(), 60.001, 10, 0.1, 30) + b"$GNRMC,12*00\r\n")
        client.publish("radiofix/readings", bearing("car"))

    with Daemon(tmp_path, tables(port.path)) as daemon, Client(broker.port) as client:
        feed_until(lambda: daemon.metric("dropped_readings_total", reason="standstill"), send)
        assert daemon.metric("dropped_readings_total", reason="checksum")
        assert daemon.metric("readings_total") == 0
        port.unplug()
        daemon.wait_problem(f"{port.path}: ", "connection")
        daemon.reload(tables(gpsd))
        feed_until(
            lambda: daemon.metric("readings_total"),
            lambda: client.publish("radiofix/readings", bearing("car")),
        )
        daemon.wait_healthy()
