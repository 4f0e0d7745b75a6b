import csv

import pytest

from radiofix_drivers.formats import FORMATS, Options
from radiofix_drivers.reading import Reading
from radiofix_drivers.transports.files import read_recording
from support import devices, needs

TAG = "5a11ce00be01"


def decode(name, data, **options):
    stream = FORMATS[name].stream(Options(**options))
    return [item if isinstance(item, Reading) else item.reason for item in stream(data) + stream(b"")]


@pytest.mark.parametrize(
    "line",
    [
        '+UUDF:5A11CE00BE01,-61,33,-8,0,5,"north","aisle 4, top",12750,9\r\n',
        '+UUDF:5A11CE00BE01,-61,33,-8,-66,38,"north","",12750\n',
        "+UUDF:5A11CE00BE01,-61,33,-8,0,5,\u201cnorth\u201d,\u201d\u201d,12750,9",
    ],
)
def test_ublox_events_of_old_and_new_firmware(line):
    assert decode("ublox-aoa", line.encode()) == [Reading("north", TAG, -61, 33, -8, uptime=12.75)]


def test_ublox_chatter_is_no_reading_and_no_error():
    chatter = b"\r\n+STARTUP\r\nAT+UDFENABLE=1\r\nOK\r\nERROR\r\n+UUDFP:5A11CE00BE01,02010603\r\n"
    assert decode("ublox-aoa", chatter) == []


def test_a_ublox_event_that_is_cut_off_does_not_cost_the_one_that_follows_on_its_line():
    event = devices.uudf("north", TAG, -61, 33)
    assert decode("ublox-aoa", event[:25] + event) == ["unparseable", *decode("ublox-aoa", event)]


def test_a_configured_sensor_renames_a_ublox_anchor():
    assert decode("ublox-aoa", devices.uudf("", TAG, -61, 33), sensor="dock")[0].sensor == "dock"
    assert decode("ublox-aoa", devices.uudf("", TAG, -61, 33)) == ["incomplete"]


def test_a_hall_recording_as_uudf_events_gives_the_readings_of_its_csv():
    path = needs.recordings() / "hall" / "path1_run1.csv"
    rows = list(csv.DictReader(path.read_text().splitlines()))
    boot = float(rows[0]["time"]) - 60
    events = b"".join(
        devices.uudf(
            *(row["sensor"], TAG, row["rssi"], row["azimuth"], row["elevation"]),
            milliseconds=round((float(row["time"]) - boot) * 1000),
        )
        for row in rows
    )
    stream = FORMATS["ublox-aoa"].stream()
    decoded = [item for start in range(0, len(events), 61) for item in stream(events[start : start + 61])]
    recorded = list(read_recording(path, pytest.fail))

    def measurements(readings, time):
        return sorted((round(time(r), 3), r.sensor, r.rssi, r.azimuth, r.elevation) for r in readings)

    assert len(decoded) == len(rows) > 1000
    assert {reading.target for reading in decoded} == {TAG}
    assert measurements(decoded, lambda r: boot + r.uptime) == measurements(recorded, lambda r: r.time)


@pytest.mark.parametrize(
    ("name", "frame", "target", "rssi"),
    [
        # The checksums and escapes are worked out by hand, so these do not lean on the test's encoder.
        ("xbee", "7E 0006 81 0B2C 5A 02 7E 6D", "0b2c", -90),
        ("xbee", "7E 000B 80 0013A20041000001 28 00 60", "0013a20041000001", -40),
        ("xbee", "7E 0008 83 0001 30 00 010000 4A", "0001", -48),
        ("xbee-escaped", "7E 0006 81 7D31 7D5D 7D33 00 5F 7D5E", "117d", -19),
    ],
)
def test_xbee_frames(name, frame, target, rssi):
    assert decode(name, bytes.fromhex(frame), sensor="mast") == [Reading("mast", target, rssi)]


@pytest.mark.parametrize(("name", "escaped"), [("xbee", False), ("xbee-escaped", True)])
class TestXBee:
    def test_replies_and_status_are_no_error(self, name, escaped):
        bodies = [b"\x8a\x00", b"\x89\x01\x00", b"\x88\x01DB\x00\x28"]
        assert decode(name, b"".join(devices.xbee_frame(body, escaped) for body in bodies), sensor="m") == []

    @pytest.mark.parametrize(
        ("body", "reason"),
        [
            (b"\x90" + bytes(12), "incomplete"),
            (b"\x80" + b"\xff" * 8 + b"\x30\x00", "incomplete"),
            (b"\x81\x01", "unparseable"),
        ],
    )
    def test_a_frame_without_sender_or_rssi_is_refused(self, name, escaped, body, reason):
        assert decode(name, devices.xbee_frame(body, escaped), sensor="m") == [reason]

    def test_a_wrong_checksum_costs_one_frame(self, name, escaped):
        frame = devices.xbee("0b2c", -50, escaped=escaped)
        damaged = frame.replace(b"ping", b"pong")
        assert decode(name, damaged + frame, sensor="m") == ["checksum", Reading("m", "0b2c", -50)]

    def test_a_frame_inside_the_payload_is_only_payload(self, name, escaped):
        frame = devices.xbee("0b2c", -50, devices.xbee("0666", -1), escaped)
        assert decode(name, frame, sensor="m") == [Reading("m", "0b2c", -50)]

    def test_transparent_mode_is_noise(self, name, escaped):
        assert decode(name, b"hello from a module in AP=0", sensor="m") == ["noise"]


@pytest.mark.parametrize("data", [b"", b"1,-2,3", b"two\r\nlines", b"+RCV=9,1,x,-1,1\r\n", b"\xff" * 240])
def test_reyax_data_is_skipped_by_its_length(data):
    assert decode("reyax", devices.reyax("310", -104, data, snr=-7), sensor="mast") == [
        Reading("mast", "310", -104, snr=-7)
    ]


def test_a_pasted_reyax_line_needs_no_ending():
    assert decode("reyax", b"+RCV=3,1,x,-50,1", sensor="m") == [Reading("m", "3", -50, snr=1)]


def test_reyax_replies_are_no_error():
    assert decode("reyax", b"+READY\r\n+OK\r\n+ERR=4\r\n+ADDRESS=2\r\n", sensor="mast") == []


@pytest.mark.parametrize("line", [b"+RCV=3,2,long,-50,1\r\n", b"+RCV=3,200,short,-50,1\r\n", b"+RCV=x\r\n"])
def test_a_reyax_line_of_the_wrong_length_costs_only_itself(line):
    assert decode("reyax", line + devices.reyax("4", -60), sensor="m") == [
        "unparseable",
        Reading("m", "4", -60, snr=9),
    ]


@pytest.mark.parametrize(
    ("options", "line", "reading"),
    [
        ({"columns": ("target", "rssi")}, b" cat , -71.5,", Reading("flap", "cat", -71.5)),
        ({"columns": ("_", "RSSI", "sensor"), "target": "cat"}, b"RX,-71,yard", Reading("yard", "cat", -71)),
        ({"columns": ("target", "rssi"), "delimiter": ";"}, b"007;-71,5", Reading("flap", "007", -71.5)),
        ({"columns": ("target", "rssi"), "delimiter": " "}, b"cat \t -71", Reading("flap", "cat", -71)),
        ({"columns": ("uptime_ms", "azimuth")}, b"2500,-14", Reading("flap", azimuth=-14, uptime=2.5)),
        ({"columns": ("target", "rssi", "azimuth")}, b"cat,,12", Reading("flap", "cat", azimuth=12)),
    ],
)
def test_lines_follow_their_configured_columns(options, line, reading):
    assert decode("lines", line + b"\r\n", sensor="flap", **options) == [reading]


@pytest.mark.parametrize(
    ("line", "outcome"),
    [
        (b"Scanner 1.4 ready", []),
        (b"Hello, world", []),
        (b"tag,rssi", []),
        (b"# cat,-70", []),
        (b"cat,loud", ["bad_value"]),
        (b"cat,nan", ["not_finite"]),
        (b"cat,-70,3", ["unparseable"]),
        (b"-70", ["unparseable"]),
        (b"\xf3\x00cat,-70", ["noise"]),
    ],
)
def test_lines_tell_a_banner_from_a_broken_reading(line, outcome):
    assert decode("lines", line, sensor="flap", columns=("target", "rssi")) == outcome
