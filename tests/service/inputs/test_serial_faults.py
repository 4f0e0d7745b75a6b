import random

from radiofix_drivers.limits import MAX_LINE
from support.broker import Client, wait_until
from support.daemon import Daemon, SerialPort, feed_until, room, sighting


def test_a_port_can_be_missing_unplugged_and_noisy_while_another_carries_on(tmp_path, broker, port):
    flaky = SerialPort(tmp_path / "flaky")
    tables = room(mqtt={"url": broker.url}, inputs=[{"serial": flaky.path}, {"serial": port.path}])
    with Daemon(tmp_path, tables) as daemon, Client(broker.port, "radiofix/targets/#") as client:

        def tracks(through, target):
            topic = f"radiofix/targets/{target}/position"
            feed_until(lambda: client.on(topic), lambda: through.write(sighting(target, 3, 4)), target)

        daemon.wait_log("is the device plugged in?")
        tracks(port, "while-missing")
        assert [flaky.path in problem for problem in daemon.problems()] == [True]

        with flaky:
            tracks(flaky, "plugged")
            assert daemon.problems() == []
        daemon.wait_log("unplugged")
        tracks(port, "while-unplugged")

        with flaky:
            daemon.wait_metric("connected", connection=flaky.path)
            flaky.write(random.Random(1).randbytes(3000))
            daemon.wait_log("baud rate")
            tracks(port, "while-noisy")
            tracks(flaky, "replugged")
            flaky.write(b"x" * (MAX_LINE + 1) + b"\n")
            tracks(flaky, "after-a-long-line")
            assert daemon.metric("dropped_readings_total", reason="too_large") == 1
            wait_until(lambda: not daemon.problems())
        assert daemon.metric("disconnects_total", connection=port.path) == 0
