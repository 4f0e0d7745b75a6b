"""One bad field costs only that field."""

import json
import math

import msgpack
import pytest

from radiofix_drivers.formats import FORMATS, Options
from radiofix_drivers.reading import Reading, checked
from support import devices

TAG, RECEIVER, NOW = "5a11ce00be01", "5a11ce00aa02", 1767312000.0
HEARD = {"rssi": -99, "snr": 2}
BROKEN = [
    b"nan",
    b"-inf",
    b" ovf",
    b"NaN",
    b"1e999",
    b"",
    b'"\xc3"',
    b'"a\x01"',
    b'"\\ud800"',
    b"[7]",
    b"true",
]
# For each format: a message, the reading in it, and the reading's field that each spare key gives.
SAMPLES = {
    "espresense": (
        devices.espresense("den", "purse", -71, name="Purse"),
        {"sensor": "den", "target": "purse", "rssi": -71},
        {"distance": None, "name": None, "mac": None, "id": None},
    ),
    "openmqttgateway": (
        devices.openmqttgateway("den", TAG, -71, uuid="", major=1, servicedata="00"),
        {"sensor": "den", "target": TAG, "rssi": -71},
        {"txpower": None, "uuid": None, "major": None, "servicedata": None},
    ),
    "ruuvi": (
        devices.ruuvi(RECEIVER, TAG, -71, ts=NOW),
        {"sensor": RECEIVER, "target": TAG, "rssi": -71, "time": NOW},
        {"ts": "time", "data": None, "gw_mac": None},
    ),
    "silabs-aoa": (
        devices.silabs(RECEIVER, TAG, 12, 3, 40),
        {"sensor": RECEIVER, "target": TAG, "azimuth": 12, "azimuth_spread": 3, "elevation": 40},
        {"azimuth_stdev": "azimuth_spread", "elevation": "elevation", "distance": None},
    ),
    "chirpstack": (
        devices.chirpstack(TAG, NOW, {"gatewayId": "barn", "metadata": 0, **HEARD}),
        {"sensor": "barn", "target": TAG, "time": NOW, **HEARD},
        {"time": "time", "snr": "snr", "fCnt": None, "metadata": None},
    ),
    "ttn": (
        devices.ttn("ewe", NOW, {"gateway_ids": {"gateway_id": "barn"}, "channel_rssi": -99, **HEARD}),
        {"sensor": "barn", "target": "ewe", "time": NOW, **HEARD},
        {"received_at": "time", "snr": "snr", "rssi": None, "dev_eui": None},
    ),
}


def outcome(decoded):
    return [item if isinstance(item, Reading) else item.reason for item in map(checked, decoded)]


def with_value(payload, key, value):
    start = payload.index(b'"%b": ' % key.encode()) + len(key) + 4
    _, length = json.JSONDecoder().raw_decode(payload[start:].decode())
    return payload[:start] + value + payload[start + length :]


@pytest.mark.parametrize(("name", "key"), [(name, key) for name in SAMPLES for key in SAMPLES[name][2]])
def test_a_device_message_loses_only_the_broken_field(name, key):
    (topic, payload), fields, spare = SAMPLES[name]
    rest = Reading(**{field: value for field, value in fields.items() if field != spare[key]})
    for value in [*BROKEN, b"-4000"]:
        assert outcome(FORMATS[name].messages()(topic, with_value(payload, key, value))) == [rest], value


@pytest.mark.parametrize("name", ["espresense", "openmqttgateway", "ruuvi", "chirpstack"])
def test_a_broken_measurement_is_refused_by_name(name):
    topic, payload = SAMPLES[name][0]
    [refusal] = FORMATS[name].messages()(topic, with_value(payload, "rssi", b"nan"))
    assert (refusal.reason, "rssi" in refusal.detail) == ("bad_value", True)


def test_a_word_inside_a_string_is_not_taken_for_a_broken_value():
    payload = b'\xef\xbb\xbf{"id":"a:nan,","rssi":-71,"var":inf}\0'
    assert FORMATS["espresense"].messages()("espresense/devices/a/den", payload)[0].target == "a:nan,"


@pytest.mark.parametrize(
    ("cells", "kept"),
    [
        ((-61, 33, "nan"), (-61, 33, None)),
        ((-61, 33, 127), (-61, 33, None)),
        ((127, 33, 5), (None, 33, 5)),
        ((-61, "", 5), (-61, None, 5)),
    ],
)
def test_a_ublox_event_keeps_its_good_numbers(cells, kept):
    decoded = FORMATS["ublox-aoa"].stream()(devices.uudf("north", TAG, *cells))
    assert outcome(decoded) == [Reading("north", TAG, *kept, uptime=5)]


def test_a_krakensdr_result_can_do_without_its_time():
    line = b"nan," + devices.krakensdr("tower", 146520000, 10, NOW).partition(b",")[2]
    assert outcome(FORMATS["krakensdr"].messages()("", line)) == [Reading("tower", "146520000", azimuth=10)]


@pytest.mark.parametrize("encode", [lambda value: json.dumps(value).encode(), msgpack.packb])
@pytest.mark.parametrize("detail", [{"snr": 999}, {"elevation": math.nan}, {"window": "long"}, {"snr": [1]}])
def test_a_native_reading_loses_a_bad_detail_and_says_so(encode, detail):
    payload = encode({"sensor": "gate", "target": "dolly", "rssi": -66, **detail})
    reading, remark = FORMATS["native"].messages()("", payload)
    assert reading == Reading("gate", "dolly", -66)
    assert remark.detail.startswith(*detail)


@pytest.mark.parametrize("value", BROKEN)
def test_a_native_reading_does_not_mind_a_broken_field_of_the_senders_own(value):
    payload = b'{"sensor":"gate","volts":%b,"target":"dolly","rssi":-66}' % value
    assert FORMATS["native"].messages()("", payload) == [Reading("gate", "dolly", -66)]


def test_a_line_loses_only_a_bad_detail():
    stream = FORMATS["lines"].stream(Options("flap", columns=("target", "rssi", "snr")))
    assert outcome(stream(b"cat,-70,ovf\n")) == [Reading("flap", "cat", -70), "bad_value"]
