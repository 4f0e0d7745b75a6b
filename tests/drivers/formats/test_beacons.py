"""A beacon has one name, through whichever receiver it is heard."""

import json
from types import SimpleNamespace

import msgpack
import msgspec
import pytest

from radiofix import load_config
from radiofix_drivers.transports import bluetooth
from radiofix_drivers.transports.files import read_recording
from support import devices
from support.daemon import room
from support.integration import Scanner, module

ADDRESS, RECEIVER, FEAA = "4b00000000a1", "5a11ce00aa02", "0000feaa-0000-1000-8000-00805f9b34fb"
IBEACON = "iBeacon:0f1e2d3c-4b5a-6978-8796-a5b4c3d2e1f0-7-50001"
EDDYSTONE = "eddy:0011223344445566778899-a0b1c2d3e4f5"
# Each packet is its manufacturer's data and Eddystone's service data.
APPLE = devices.ibeacon_data("0f1e2d3c4b5a69788796a5b4c3d2e1f0", 7, 50001), ""
GOOGLE = "", devices.eddystone_data("00112233445566778899", "a0b1c2d3e4f5")
TELEMETRY, CUT_SHORT = ("", "20" + "00" * 19), (APPLE[0][:-4], GOOGLE[1][:30])


def source(tables, **keys):
    return load_config(room(inputs=[keys], **tables)).inputs[0]


def parsed(packet):
    manufacturer, service = map(bytes.fromhex, packet)
    return {76: manufacturer[2:]} if manufacturer else {}, {FEAA: service} if service else {}


def openmqttgateway(packets, tables):
    decode = source(tables, format="openmqttgateway").message_decoder()
    for manufacturer, service in packets:
        fields = {"manufacturerdata": manufacturer, "servicedatauuid": "0xfeaa", "servicedata": service}
        yield from decode(*devices.openmqttgateway("sw", ADDRESS, -70, **fields))


def ruuvi(packets, tables):
    decode = source(tables, format="ruuvi").message_decoder()
    for manufacturer, service in packets:
        data = "".join(f"{len(part) // 2:02x}{part}" for part in (f"ff{manufacturer}", f"16aafe{service}"))
        yield from decode(*devices.ruuvi(RECEIVER, ADDRESS, -70, data))


def home_assistant(packets, tables):
    decode = source(tables, topic="#").message_decoder()
    sweeper, scanner = module("sweep").Sweeper(0.0), Scanner("sw")
    for second, packet in enumerate(packets):
        scanner.hear(devices.colons(ADDRESS), -70, second, *parsed(packet))
        yield from decode("", json.dumps(sweeper.sweep([scanner], second, 1.8e9)).encode())


def scanned(packets):
    newest = bluetooth._Newest("sw")
    for manufacturer, service in map(parsed, packets):
        packet = SimpleNamespace(rssi=-70, manufacturer_data=manufacturer, service_data=service)
        newest.add(SimpleNamespace(address=devices.colons(ADDRESS)), packet)
        yield from newest.take()


def adapter(packets, tables):
    return source(tables, bluetooth="hci0", sensor="sw").beacon_namer()(list(scanned(packets)))


def forwarder(packets, tables):
    return source(tables, topic="#").message_decoder()("", msgspec.json.encode(list(scanned(packets))))


@pytest.mark.parametrize("receiver", [openmqttgateway, ruuvi, home_assistant, adapter, forwarder])
@pytest.mark.parametrize(
    ("packets", "tables", "names"),
    [
        ([APPLE, GOOGLE, TELEMETRY], {}, [IBEACON] * 3),
        ([TELEMETRY, GOOGLE, TELEMETRY, APPLE], {}, [ADDRESS, EDDYSTONE, EDDYSTONE, IBEACON]),
        ([CUT_SHORT], {}, [ADDRESS]),
        ([APPLE, GOOGLE], {"targets": {devices.colons(ADDRESS): {}}}, [ADDRESS] * 2),
        ([GOOGLE], {"tracking": {"include": ["4B:00:*"]}}, [ADDRESS]),
        ([GOOGLE], {"targets": {EDDYSTONE: {}, "4b*": {}}}, [EDDYSTONE]),
    ],
)
def test_all_receivers_agree_on_a_beacons_name(receiver, packets, tables, names):
    readings = list(receiver(packets, tables))
    assert [reading.target.replace(devices.colons(ADDRESS), ADDRESS) for reading in readings] == names
    assert {reading.address for reading in readings} == {None}


@pytest.mark.parametrize("pack", [lambda value: json.dumps(value).encode(), msgpack.packb])
@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({"target": IBEACON, "address": ADDRESS, "rssi": "-70"}, ADDRESS),
        ({"target": "cat", "address": ADDRESS}, "cat"),
        *(({"target": IBEACON, "address": bad}, IBEACON) for bad in (7, "", "x" * 9999, {"street": "Rue 1"})),
    ],
)
def test_an_address_counts_only_beside_a_beacon_and_a_bad_one_costs_nothing(fields, name, pack):
    decode = source({"targets": {ADDRESS: {}}}, topic="#").message_decoder()
    assert [reading.target for reading in decode("", pack({"sensor": "sw", "rssi": -70} | fields))] == [name]


def test_a_recordings_column_of_that_name_is_ignored(tmp_path):
    (tmp_path / "walk.csv").write_text("time,sensor,target,rssi,address\n1767312000,sw,cat,-70,Rue 1\n")
    assert [reading.target for reading in read_recording(tmp_path / "walk.csv", pytest.fail)] == ["cat"]
