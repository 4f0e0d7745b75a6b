import pytest

from radiofix_drivers.formats import FORMATS, Options
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Reading
from support import devices

TAG, RECEIVER, NOW = "5a11ce00be01", "5a11ce00aa02", 1767312000.125
DEVICE, GATEWAY = "70b3d57ed0000001", "b827ebfffe000002"


def decode(name, message, **options):
    return FORMATS[name].messages(Options(**options))(*message)


def test_espresense_v3_reports_single_packets():
    assert decode("espresense", devices.espresense("den", "watch:ana", -73, raw=2.4, idType=20)) == [
        Reading("den", "watch:ana", -73)
    ]


@pytest.mark.parametrize("adjustment", [0, 20])
def test_espresense_v4_reports_means_of_15_seconds(adjustment):
    assert decode("espresense", devices.espresense("den", "watch:ana", -80.5, rxAdj=adjustment)) == [
        Reading("den", "watch:ana", -80.5, window=15)
    ]


def test_an_espresense_node_that_hears_another_names_it_as_a_node():
    assert decode("espresense", devices.espresense("den", "node:porch", -70))[0].target == "node:porch"


@pytest.mark.parametrize("rssi", [b'"loud"', b"nan", b"[1]"])
def test_a_refusal_never_quotes_an_identity_key(rssi):
    key = "5ec4e7" * 5
    payload = b'{"irk":"%b","id":"phone","rssi":%b}' % (key.encode(), rssi)
    [refusal] = decode("espresense", ("espresense/devices/phone/den", payload))
    assert "5ec4e7" not in refusal.detail


def test_openmqttgateway_takes_the_receiver_from_the_topic():
    _, payload = devices.openmqttgateway("attic", TAG, -77)
    for topic in (f"home/attic/BTtoMQTT/{TAG}", "site/1/attic/BTtoMQTT/undecoded", "attic/BTtoMQTT"):
        assert decode("openmqttgateway", (topic, payload)) == [Reading("attic", TAG, -77)]


def test_a_configured_sensor_renames_a_gateway():
    message = devices.openmqttgateway("TheengsGateway", TAG, -77)
    assert decode("openmqttgateway", message, sensor="attic") == [Reading("attic", TAG, -77)]


@pytest.mark.parametrize(
    ("clock", "time"),
    [
        ({"ts": 1767312000}, 1767312000),
        ({"ts": "1767312000"}, 1767312000),
        ({"ts": 0}, None),
        ({"cnt": "4"}, None),
    ],
)
def test_ruuvi_times_may_be_quoted_unset_or_absent(clock, time):
    assert decode("ruuvi", devices.ruuvi(RECEIVER, TAG, -64, **clock)) == [
        Reading(RECEIVER, TAG, -64, time=time)
    ]


@pytest.mark.parametrize(("sent", "kept"), [(4.5, 4.5), (0, None)])
def test_silabs_gives_the_spread_of_each_angle(sent, kept):
    assert decode("silabs-aoa", devices.silabs(RECEIVER, TAG, -151.25, sent, 31.5)) == [
        Reading(RECEIVER, TAG, azimuth=-151.25, elevation=31.5, azimuth_spread=kept)
    ]


def test_chirpstack_gives_a_reading_for_each_gateway_that_measured():
    message = devices.chirpstack(
        DEVICE,
        NOW,
        {"gatewayId": GATEWAY, "rssi": -117, "snr": -8.5},
        {"gatewayId": "silent"},
        {"gatewayId": "broken", "rssi": {}},
        {"gatewayId": "barn", "rssi": -90, "location": {}},
    )
    weak, refusal, strong = decode("chirpstack", message)
    assert weak == Reading(GATEWAY, DEVICE, -117, time=NOW, snr=-8.5)
    assert refusal.reason == "bad_value"
    assert strong == Reading("barn", DEVICE, -90, time=NOW)


def test_ttn_names_packet_broker_gateways_by_their_forwarder():
    foreign = {"gateway_ids": {"gateway_id": "packetbroker"}, "channel_rssi": -111}
    message = devices.ttn(
        "ewe-12",
        NOW,
        {"gateway_ids": {"gateway_id": "barn"}, "rssi": -101, "signal_rssi": -104, "snr": -2.75},
        {"gateway_ids": {"gateway_id": "silo"}, "signal_rssi": -109, "snr": -4},
        {**foreign, "packet_broker": {"forwarder_gateway_id": "hill"}},
        {**foreign, "packet_broker": {"forwarder_gateway_eui": GATEWAY.upper()}},
        {**foreign, "packet_broker": {"forwarder_net_id": "000013"}},
    )
    assert decode("ttn", message) == [
        Reading("barn", "ewe-12", -101, time=NOW, snr=-2.75),
        Reading("silo", "ewe-12", -109, time=NOW),
        Reading("hill", "ewe-12", -111, time=NOW),
        Reading(GATEWAY, "ewe-12", -111, time=NOW),
    ]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("espresense", ("espresense/rooms/den/status", b"online")),
        ("espresense", ("espresense/rooms/den/telemetry", b'{"id":"den","rssi":-48}')),
        ("espresense", ("espresense/rooms/den", b'{"id":"watch","rssi":-70}')),
        ("espresense", ("espresense/settings/watch/config", b'{"id":"watch","rssi@1m":-60}')),
        ("espresense", ("espresense/devices/watch/den/battery", b"93")),
        ("espresense", ("espresense/devices/watch/den", b'{"id":"watch","distance":2}')),
        ("openmqttgateway", ("home/attic/LWT", b"offline")),
        ("openmqttgateway", ("home/attic/SYStoMQTT", b'{"id":"attic","rssi":-51}')),
        ("openmqttgateway", ("home/attic/BTtoMQTT", b'{"interval":100,"minrssi":-100}')),
        ("openmqttgateway", (f"home/attic/BTtoMQTT/{TAG}", b'{"id":"x","presence":"absent"}')),
        ("ruuvi", (f"ruuvi/{RECEIVER}/gw_status", b'{"state": "offline"}')),
        ("silabs-aoa", ("silabs/aoa/correction/a/b", b'{"azimuth":3}')),
        ("silabs-aoa", ("silabs/aoa/config/a", b"{}")),
        ("chirpstack", ("application/1/device/2/event/status", b'{"rxInfo":[{"gatewayId":"g","rssi":-9}]}')),
        ("chirpstack", ("", b'{"deviceInfo":{"devEui":"2"},"devAddr":"01"}')),
        ("ttn", ("v3/herd/devices/ewe/join", b'{"end_device_ids":{"device_id":"ewe"},"join_accept":{}}')),
        ("ttn", devices.ttn("ewe", NOW, {"gateway_ids": {"gateway_id": "test"}, "rssi": -9}, simulated=True)),
    ],
)
def test_other_traffic_is_no_reading_and_no_error(name, message):
    assert decode(name, message) == []


@pytest.mark.parametrize(
    ("name", "message", "hint"),
    [
        ("espresense", ("", b'{"id":"watch","rssi":-70}'), "espresense/devices/<id>/<room>"),
        ("openmqttgateway", ("", b'{"id":"watch","rssi":-70}'), "home/<gateway>/BTtoMQTT"),
        ("ruuvi", ("ruuvi/a/b", b'{"rssi":-70}'), "gw_mac"),
        ("silabs-aoa", ("silabs/aoa/angle/a/b", b'{"elevation":3}'), "azimuth"),
        ("chirpstack", ("", b"\x0a\x24" + b"0" * 36), "json = true"),
        ("chirpstack", ("", b'{"devEUI":"AA==","rxInfo":[{}]}'), "v4"),
        ("ttn", ("", b'{"uplink_message":'), "not JSON"),
        ("ttn", ("", b'{"decoded":' + b"[" * 99), "nested"),
        ("krakensdr", ("", b"<DATA><DOA>12</DOA></DATA>"), "Kraken App"),
        ("krakensdr", ("", b"text\n" * 99), "99 lines"),
        ("krakensdr", ("", b"not, a, result\n"), "not a KrakenSDR result"),
    ],
)
def test_a_refusal_says_what_is_wrong(name, message, hint):
    [refusal] = decode(name, message)
    assert hint in refusal.detail


def test_one_tag_has_one_id_in_every_format():
    messages = {
        "espresense": devices.espresense("den", TAG, -70),
        "openmqttgateway": devices.openmqttgateway("den", TAG, -70),
        "ruuvi": devices.ruuvi(RECEIVER, TAG, -70),
        "silabs-aoa": devices.silabs(RECEIVER, TAG, 10),
    }
    assert {decode(name, message)[0].target for name, message in messages.items()} == {TAG}


@pytest.mark.parametrize(
    "spelling", ["5A:11:CE:00:BE:01", "5a-11-ce-00-be-01", "5a11.ce00.be01", "ble-pd-5A11CE00BE01"]
)
def test_an_address_may_be_spelled_in_any_usual_way(spelling):
    assert canonical_id(spelling) == TAG


@pytest.mark.parametrize("name", ["Cart-7", "ble-pd-Cart", "5A:11:CE"])
def test_other_ids_stay_as_they_are(name):
    assert canonical_id(name) == name


def test_krakensdr_gives_each_channels_clockwise_bearing_under_its_frequency():
    page = devices.krakensdr("tower", 146520000, 212.0, NOW) + devices.krakensdr(
        "tower", 1.4655e8, 360.0, NOW
    )
    assert decode("krakensdr", ("", page)) == [
        Reading("tower", "146520000", azimuth=212, time=NOW),
        Reading("tower", "146550000", azimuth=0, time=NOW),
    ]


def test_a_squelched_krakensdr_channel_is_not_repeated_beside_a_busy_one():
    decoder = FORMATS["krakensdr"].messages()
    squelched = devices.krakensdr("tower", 1, 10, NOW)
    pages = [squelched + devices.krakensdr("tower", 2, 20, NOW + second) for second in range(200)]
    assert [reading.target for page in pages for reading in decoder("", page)] == ["1"] + ["2"] * 200


@pytest.mark.parametrize("written", [5, 30, 900])
def test_a_half_written_krakensdr_page_waits_for_the_next_poll(written):
    decoder, page = FORMATS["krakensdr"].messages(), devices.krakensdr("tower", 1, 10, NOW)
    assert decoder("", page[:written]) == []
    assert len(decoder("", page)) == 1
