"""A link to a real broker whose answers are tampered with on the way."""

import asyncio
import inspect
import re
from importlib.metadata import requires, version

import aiomqtt
import pytest
from packaging.requirements import Requirement

from radiofix_drivers.transports import mqtt
from radiofix_drivers.transports.broker import session as mqtt_session
from radiofix_drivers.transports.mqtt import Endpoint, Link, Message
from support.broker import PATIENCE, Meddler

CONNACK, SUBACK, PINGRESP = 0x20, 0x90, 0xD0


def with_link(port, scenario, *filters):
    """Runs `scenario(link, reports, until)` beside a link."""

    async def main():
        reports = []
        link = Link(Endpoint("127.0.0.1", port), report=lambda *report: reports.append(report))
        link.subscribe(filters)
        running = asyncio.create_task(link.run())

        async def until(condition):
            while not condition():
                assert not running.done(), running.exception()
                await asyncio.sleep(0.02)

        try:
            await asyncio.wait_for(scenario(link, reports, until), PATIENCE)
        finally:
            running.cancel()
            await asyncio.wait([running])

    asyncio.run(main())


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (b"\x20\x02\x00\x01", "does not accept this MQTT version"),
        (b"\x20\x03\x00\x84\x00", "does not accept this MQTT version"),
        (b"\x20\x02\x00\x02", "does not accept the client id"),
        (b"\x20\x02\x00\x03", "unavailable"),
        (b"\x20\x02\x00\x05", "asks for credentials"),
        (b"\x20\x02\x00\x77", "code 0x77"),
        (b"\x20\x00", "does not answer in MQTT"),
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "does not answer in MQTT"),
    ],
)
def test_each_refusal_is_named(broker, answer, expected):
    async def scenario(_, reports, until):
        await until(lambda: reports)
        assert not reports[0][0]
        assert expected in reports[0][1]

    with Meddler(broker, lambda packet: answer if packet[0] == CONNACK else packet) as relay:
        with_link(relay.port, scenario)


def test_messages_count_as_life_while_no_ping_is_answered_but_the_lag_is_reported(broker, monkeypatch):
    monkeypatch.setattr(mqtt_session, "_SILENCE", 3)
    monkeypatch.setattr(mqtt, "LAGGING_SECONDS", 4)
    monkeypatch.setattr(mqtt, "RESUBSCRIBE_SECONDS", 0.1)

    async def scenario(link, reports, until):
        def flowing(count):
            link.send([Message("t", b"x")])
            return len(reports) >= count

        await until(lambda: flowing(2))
        assert "has left a ping unanswered" in reports[1][1]
        relay.meddle = lambda packet: packet
        await until(lambda: flowing(3))
        assert [works for works, _ in reports] == [True, False, True]

    with Meddler(broker, lambda packet: b"" if packet[0] == PINGRESP else packet) as relay:
        with_link(relay.port, scenario, "t")


def test_a_refused_wide_filter_is_reported_and_costs_the_narrow_ones_nothing(broker):
    answers = []

    def refuse_first(packet):
        answers.append(packet[0])
        return packet[:4] + b"\x80" if packet[0] == SUBACK and answers.count(SUBACK) == 1 else packet

    async def scenario(_, reports, until):
        await until(lambda: reports)
        assert "refuses the subscription to '#':" in reports[0][1]
        assert answers.count(SUBACK) == 2

    with Meddler(broker, refuse_first) as relay:
        with_link(relay.port, scenario, "#", "a/b")


def test_paho_and_aiomqtt_have_the_private_members_that_the_session_uses():
    """If this fails, read the libraries' new source, adapt mqtt_session.py, and only then move the pins."""
    pins = {each.name: each.specifier for each in map(Requirement, requires("radiofix"))}
    for library in ("aiomqtt", "paho-mqtt"):
        assert version(library) in pins[library], f"{library} {version(library)} has not been tested"

    async def new_client():
        return aiomqtt.Client("unused")

    client = asyncio.run(new_client())
    source = inspect.getsource(mqtt_session)
    for name in ("_client", "_loop", "_connected", "_disconnected"):
        assert hasattr(client, name), f"aiomqtt.Client no longer has {name}"
    signatures = {
        (client, "_misc_loop"): "",
        (client, "_client_connect"): "",
        (client, "_on_publish"): "client userdata mid reason_code properties",
        (client, "_on_socket_close"): "client userdata sock",
        (client, "_on_socket_register_write"): "client userdata sock",
        (client._client, "_packet_queue"): "command packet mid qos info",
        (client._client, "_sock_close"): "",
        (client._client, "_sock_recv"): "bufsize",
    }
    for (owner, name), parameters in signatures.items():
        place = f"{type(owner).__module__}.Client.{name}"
        assert hasattr(owner, name), f"{place} is gone"
        assert list(inspect.signature(getattr(owner, name)).parameters) == parameters.split(), place
        assert f"self.{name}" in inspect.getsource(type(owner)), f"{place} is no longer called"

    used = set(re.findall(r"self\._client\.(_\w+)", source))
    used |= {
        name for name in vars(mqtt_session.Session) if re.match("_[a-z]", name) and hasattr(client, name)
    }
    assert used <= {name for _, name in signatures}, "add the new private members to this test"
