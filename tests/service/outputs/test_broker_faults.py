import asyncio
import signal

import pytest

from radiofix_drivers.transports.mqtt import MAX_BACKOFF, Endpoint, Link
from support.broker import Client, Mosquitto, free_port, retained, wait_until
from support.daemon import HALVES, Daemon, feed_until, room, sighting

WEST, EAST = (2, 4), (8, 4)


def move(daemon, port, target, place, events):
    """Keep the target at a place, over serial, until this many events are held or have been dropped."""
    feed_until(
        lambda: daemon.metric("held_events") + daemon.metric("dropped_outputs_total", kind="event") >= events,
        lambda: port.write(sighting(target, *place)),
        f"{events} events",
    )


def test_what_happened_while_the_broker_was_absent_is_sent_in_order_up_to_the_limit(tmp_path, port):
    broker = Mosquitto(tmp_path)
    tables = room(
        mqtt={"url": broker.url},
        inputs=[{"serial": port.path}],
        zones=HALVES,
        limits={"events": 4},
        targets={"brief": {"timeout": 0.5}},
        filter={"interval": 0.05},
    )
    with Daemon(tmp_path, tables) as daemon:
        daemon.wait_log("is the broker running?")
        assert daemon.get("/healthz")[0] == 503
        assert daemon.problems() == [f"mqtt: {broker.url} refused the connection: is the broker running?"]
        port.write(sighting("brief", *WEST))
        daemon.wait_metric("held_events", 2)
        move(daemon, port, "cart", WEST, 3)
        move(daemon, port, "cart", EAST, 5)

        daemon.process.send_signal(signal.SIGSTOP)  # so that the subscriber is there first
        with broker, Client(broker.port, "radiofix/#") as client:
            daemon.process.send_signal(signal.SIGCONT)
            assert client.wait("radiofix/targets/brief/position").json["state"] == "away"
            assert client.wait("radiofix/targets/cart/position").json["zone"] == "east"
            events = [heard.json for heard in client.on("radiofix/targets/+/event")]
            assert [(event["target"], event["event"], event["zone"]) for event in events] == [
                ("brief", "leave", "west"),
                ("cart", "enter", "west"),
                ("cart", "leave", "west"),
                ("cart", "enter", "east"),
            ]
            assert len(client.on("radiofix/targets/+/position")) == 2
            assert daemon.metric("dropped_outputs_total", kind="event") == 1
            assert daemon.get("/healthz")[0] == 200


def test_status_and_subscriptions_come_back_after_the_broker_restarts_or_hangs(tmp_path, broker, port):
    tables = room(mqtt={"url": broker.url}, inputs=[{"serial": port.path}], zones=HALVES)
    with Daemon(tmp_path, tables) as daemon:
        daemon.wait_metric("connected", 2)
        broker.stop()
        daemon.wait_log("closed the connection")
        broker.start()
        wait_until(lambda: retained(broker.port) == {"radiofix/status": b"online"})

        with Client(broker.port, "radiofix/#") as client:
            client.publish("radiofix/readings", sighting("van", *EAST))
            client.wait("radiofix/targets/van/event")
            wait_until(lambda: daemon.metric("held_events") == 0)

            broker.freeze()
            move(daemon, port, "cart", WEST, 1)
            daemon.wait_log("stopped answering")
            assert daemon.metric("connected", connection="mqtt") == 0
            move(daemon, port, "cart", EAST, 3)
            broker.thaw()

            client.wait("radiofix/targets/cart/position", lambda heard: heard.json["zone"] == "east")
            client.wait("radiofix/targets/cart/event", lambda heard: heard.json["zone"] == "east")
            # The first event was on its way when the broker froze, so it may come twice.
            events = dict.fromkeys(heard.payload for heard in client.on("radiofix/targets/cart/event"))
            assert [b"enter" in event for event in events] == [True, False, True]
            feed_until(
                lambda: client.on("radiofix/targets/bike/position"),
                lambda: client.publish("radiofix/readings", sighting("bike", *EAST)),
            )
            wait_until(lambda: retained(broker.port) == {"radiofix/status": b"online"})

            # The broker may send the will of an earlier run at any time.
            client.publish("radiofix/status", "offline", retain=True)
            wait_until(lambda: retained(broker.port) == {"radiofix/status": b"online"})

        assert daemon.metric("disconnects_total", connection="mqtt") >= 2
        broker.freeze()
        assert daemon.stop() == 0
        assert "Traceback" not in daemon.log


def test_retries_slow_down_with_jitter_to_a_short_ceiling_and_are_reported_once(monkeypatch):
    pauses, reports = [], []

    async def sleep(seconds):
        pauses.append(seconds)
        if len(pauses) == 20:
            raise EOFError

    monkeypatch.setattr(asyncio, "sleep", sleep)
    link = Link(Endpoint("127.0.0.1", free_port()), report=lambda *report: reports.append(report))
    with pytest.raises(EOFError):
        asyncio.run(link.run())
    assert pauses[0] <= 0.2
    assert all(MAX_BACKOFF / 2 <= pause <= MAX_BACKOFF < 5 for pause in pauses[5:])
    assert len(set(pauses)) == len(pauses)
    assert len(reports) == 1
