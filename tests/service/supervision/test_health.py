"""Links that are up and yet useless."""

import functools
import http.server
import threading
import time
from contextlib import contextmanager

import pytest

from radiofix.service.inputs import input_watch
from radiofix.service.inputs.input_watch import InputWatch
from radiofix.service.supervision import health
from radiofix.service.supervision.health import CAUSES, Connection, Health
from radiofix_drivers.reading import Reading, Refusal
from support import needs
from support.broker import Client, Meddler, Mosquitto, retained
from support.daemon import HALVES, Daemon, MovableClock, feed_until, patched, room, sighting

PUBACK, SUBACK = 0x40, 0x90
ADMIN = {"username": "admin", "password": "x"}
GATEWAY = {"username": "gateway", "password": "x"}


def feed_until_problem(daemon, text, cause, send):
    feed_until(lambda: text in " ".join(daemon.problems()), send, lambda: f"{text} in {daemon.problems()}")
    daemon.wait_problem(text, cause)


def test_refused_subscriptions_and_missing_receipts_are_problems_until_they_end(tmp_path, broker, port):
    clock = MovableClock(tmp_path)

    def refuse(packet):
        return packet[:4] + b"\x80" * (len(packet) - 4) if packet[0] == SUBACK else packet

    with Meddler(broker, refuse) as relay:
        tables = room(mqtt={"url": relay.url}, zones=HALVES, inputs=[{"serial": port.path}])
        with (
            Daemon(tmp_path, tables, command=clock.command) as daemon,
            Client(broker.port, "radiofix/targets/#") as client,
        ):
            daemon.wait_problem("refuses the subscription to 'radiofix/readings/#'", "connection")
            assert daemon.get("/healthz")[0] == 503
            port.write(sighting("over-serial", 3, 4))
            client.wait("radiofix/targets/over-serial/position")

            relay.meddle = lambda packet: packet
            daemon.wait_healthy()
            daemon.wait_metric("events_total")
            relay.meddle = lambda packet: b"" if packet[0] == PUBACK else packet
            client.publish("radiofix/readings", sighting("over-mqtt", 3, 4))
            client.wait("radiofix/targets/over-mqtt/event")
            clock.pass_time(11)
            daemon.wait_problem("confirms no zone event", "output")
            assert daemon.metric("disconnects_total") == 0


def test_what_access_rules_silently_drop_is_named_and_sent_when_they_allow_it(tmp_path):
    def rules(*of_gateway):
        return ["user admin", "topic #", "user gateway", *(f"topic {rule}" for rule in of_gateway)]

    users, some = {"admin": "x", "gateway": "x"}, ["radiofix/readings/#", "radiofix/status"]
    with Mosquitto(tmp_path, users=users, access=rules(*some)) as broker:
        tables = room(mqtt={"url": broker.url, **GATEWAY}, homeassistant={"enabled": True}, targets={"a": {}})
        with Daemon(tmp_path, tables) as daemon, Client(broker.port, **ADMIN) as client:
            send = lambda: client.publish("radiofix/readings", sighting("a", 3, 4))  # noqa: E731
            daemon.wait_problem("forbids this account to publish on 'homeassistant/", "output")
            send()
            broker.allow(*rules(*some, "homeassistant/#"))
            feed_until_problem(daemon, "to publish on 'radiofix/targets/+/position'", "output", send)
            assert len(retained(broker.port, "homeassistant/#", **ADMIN)) == 2
            broker.allow(*rules("#"))
            feed_until(lambda: not daemon.problems(), send)
            assert daemon.metric("disconnects_total") == 0


def test_an_account_that_may_not_read_is_a_problem_but_least_privilege_is_none(tmp_path):
    rules = ["user admin", "topic #", "user gateway", "topic write radiofix/#"]
    with (
        Mosquitto(tmp_path, users={"admin": "x", "gateway": "x"}, access=rules) as broker,
        Daemon(tmp_path, room(mqtt={"url": broker.url, **GATEWAY})) as daemon,
        Client(broker.port, "radiofix/targets/#", **ADMIN) as client,
    ):
        daemon.wait_problem("delivers nothing", "output")
        broker.allow(*rules, "topic read radiofix/readings/#")
        feed_until(lambda: client.heard, lambda: client.publish("radiofix/readings", sighting("a", 3, 4)))
        daemon.wait_healthy()


@contextmanager
def web_server(folder):
    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Quiet, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_inputs_that_bring_only_the_wrong_thing_are_named(tmp_path, broker, port):
    clock, page = MovableClock(tmp_path), tmp_path / "page"
    page.write_text("<html>Please log in</html>")
    command = patched(
        f"{clock.code}\nfrom radiofix_drivers.transports import http\nhttp.UNREADABLE_SECONDS = 0.5"
    )
    with web_server(tmp_path) as url:
        inputs = [
            {"format": "krakensdr", "url": f"{url}/page", "sensor": "sw"},
            {"format": "ublox-aoa", "serial": port.path, "sensor": "sw"},
            {"topic": "in/#"},
        ]
        tables = room(mqtt={"url": broker.url}, inputs=inputs)
        with Daemon(tmp_path, tables, command=command) as daemon, Client(broker.port) as client:
            daemon.wait_problem("the page is served, but unreadable", "connection")
            page.write_text("")
            port.write(b"$GPGGA,123519,4807.038,N,01131.000,E\r\n" * 120)
            daemon.wait_problem("text arrives, but none is a reading", "connection")
            port.write(b'+UUDF:CCF9578E0D8A,-42,20,0,-43,37,"CCF9578E0D89","",15869\r\n')
            daemon.wait_healthy()

            def send(payload):
                client.publish("in", payload)
                clock.pass_time(1)

            feed_until_problem(daemon, "in/#: all that arrives is unreadable", "input", lambda: send("-71"))
            stranger = {"sensor": "nobody", "target": "cart", "rssi": -60}
            feed_until_problem(daemon, "all are dropped (unknown_sensor)", "refused", lambda: send(stranger))
            feed_until(lambda: not daemon.problems(), lambda: send(sighting("cart", 3, 4)))
            heard = daemon.metric("input_last_reading_timestamp_seconds", input="in/#")
            assert time.time() - 3600 < heard <= clock.now()

            daemon.reload(tables | {"limits": {"silence": 100}})
            clock.pass_time(400)
            # The last reading may be noticed only after that jump, so time has to go on.
            feed_until_problem(daemon, "in/#: no reading for 100 s", "silence", lambda: clock.pass_time(10))
            daemon.wait_log("/page has brought no reading")
            assert "radiofix/readings" not in " ".join(daemon.problems())


@pytest.fixture
def now(monkeypatch):
    moment = [1000.0]
    for module in (health, input_watch):
        monkeypatch.setattr(module, "elapsed", lambda: moment[0])
    return moment


def test_a_connection_that_keeps_failing_is_a_problem_also_while_it_is_up(now):
    connection = Connection("mqtt")
    for pause, problem in ((100, None), (2, "mqtt: keeps failing: closed")):
        for _ in range(5):
            now[0] += pause
            connection.report(False, "closed")
            connection.report(True, "connected")
        assert connection.problem() == problem
    now[0] += 30
    assert connection.problem() is None


@pytest.mark.parametrize("pause", [1, 600])
def test_junk_is_a_problem_only_while_it_keeps_coming_without_any_reading(now, pause):
    state = Health()
    watch, junk = InputWatch(state), Refusal("unparseable", "secret text")

    def after(*items):
        watch.tally("in").count(list(items))
        for _ in range(pause):
            now[0] += 1
            watch.judge(0, {"excluded": int(now[0])}, None)
        return state.problems()

    assert not any(after(junk, Reading("a")) for _ in range(20))
    assert [after(junk) for _ in range(20)][-1] == [
        "in: all that arrives is unreadable (unparseable): check the format"
    ]
    now[0] += 2000
    assert not after()


def test_the_manual_explains_each_cause():
    manual = (needs.ROOT / "docs/reference/metrics.md").read_text().partition("## Health")[2]
    assert [cause for cause in CAUSES if f"| `{cause}` |" not in manual] == []
