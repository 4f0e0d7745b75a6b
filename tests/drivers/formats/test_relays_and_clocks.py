"""Who really heard the tag, and when."""

import json

import pytest

from radiofix_drivers.formats import FORMATS
from radiofix_drivers.reading import Reading
from support import devices
from support.devices import rfc3339

TAG, NOW = "5a11ce00be01", 1767312000.125
DEVICE, RELAY = "70b3d57ed0000001", "70b3d57ed00000fe"
GATEWAY = {"gatewayId": "barn", "rssi": -58, "snr": 10.25}
SLOW = NOW - 25


def decode(name, message):
    return FORMATS[name].messages()(*message)


def test_a_chirpstack_relay_is_the_sensor_and_the_gateway_is_not():
    relayed = {"devEui": RELAY.upper(), "rssi": -121, "snr": -9}
    assert decode("chirpstack", devices.chirpstack(DEVICE, NOW, GATEWAY, relayRxInfo=relayed)) == [
        Reading(RELAY, DEVICE, -121, time=NOW, snr=-9)
    ]


@pytest.mark.parametrize("relayed", [{"rssi": -121}, {"devEui": RELAY}, 7])
def test_a_broken_relay_record_never_gives_the_gateways_level(relayed):
    decoded = decode("chirpstack", devices.chirpstack(DEVICE, NOW, GATEWAY, relayRxInfo=relayed))
    assert [item for item in decoded if isinstance(item, Reading)] == []


def test_a_mesh_gateway_is_the_sensor_and_its_border_gateway_is_not():
    meshed = {"gatewayId": "barn", "rssi": -104, "metadata": {"relay_id": "0a1b2c3d", "hop_count": "1"}}
    decoded = decode("chirpstack", devices.chirpstack(DEVICE, NOW, GATEWAY, meshed))
    assert [(reading.sensor, reading.rssi) for reading in decoded] == [("barn", -58), ("0a1b2c3d", -104)]


def test_a_things_stack_relay_is_named_by_its_device_id():
    heard = {"gateway_ids": {"gateway_id": "relay"}, "relay": {"device_id": "oak"}, "rssi": -112, "snr": -3}
    assert decode("ttn", devices.ttn("ewe", NOW, heard)) == [Reading("oak", "ewe", -112, time=NOW, snr=-3)]


@pytest.mark.parametrize(
    ("event", "clocks", "time"),
    [
        (SLOW, {"gwTime": rfc3339(SLOW), "nsTime": rfc3339(NOW)}, NOW),
        (SLOW, {"gwTime": rfc3339(SLOW), "nsTime": "soon"}, None),
        (SLOW, {"time": rfc3339(SLOW)}, None),
        (NOW, {"time": rfc3339(SLOW), "timeSinceGpsEpoch": "1451347218.125s"}, NOW),
        (NOW, {}, NOW),
        (12.0, {}, None),
    ],
)
def test_chirpstack_times_come_from_the_server_or_gps_and_never_from_a_gateway(event, clocks, time):
    decoded = decode("chirpstack", devices.chirpstack(DEVICE, event, GATEWAY, GATEWAY | clocks))
    assert [reading.time for reading in decoded] == [time, time]


def test_the_things_stack_has_a_second_server_time_to_fall_back_on():
    heard = {"gateway_ids": {"gateway_id": "barn"}, "rssi": -99, "time": rfc3339(SLOW)}
    uplink = {"received_at": rfc3339(NOW), "rx_metadata": [heard]}
    payload = json.dumps({"end_device_ids": {"device_id": "ewe"}, "uplink_message": uplink}).encode()
    assert decode("ttn", ("", payload))[0].time == NOW


@pytest.fixture
def hear(monkeypatch):
    decoder = FORMATS["openmqttgateway"].messages()

    def publish(gateway, rssi, level=TAG, at=0.0):
        monkeypatch.setattr("radiofix_drivers.formats.openmqttgateway.monotonic", lambda: at)
        _, payload = devices.openmqttgateway(gateway, TAG, rssi)
        return [reading.sensor for reading in decoder(f"home/{gateway}/BTtoMQTT/{level}", payload)]

    return publish


def test_what_theengs_republishes_counts_once(hear):
    assert [hear("attic", rssi, "undecoded") for rssi in (-70, -72, -70)] == [["attic"]] * 3
    for gateway in ("pi", "other-pi"):
        assert [hear(gateway, rssi) for rssi in (-70, -72, -70)] == [[]] * 3


def test_what_theengs_hears_itself_still_counts(hear):
    hear("attic", -70, "undecoded")
    assert [hear("pi", -81), hear("pi", -70), hear("pi", -70)] == [["pi"], [], ["pi"]]
    assert hear("cellar", -70, "undecoded") == ["cellar"]
    assert hear("other-pi", -70, at=60) == ["other-pi"]
