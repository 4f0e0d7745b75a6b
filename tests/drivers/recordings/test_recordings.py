import csv
import gzip
import os
import random
import threading
import tracemalloc
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix_drivers.fields import parse_number
from radiofix_drivers.limits import MAX_MESSAGE
from radiofix_drivers.reading import Reading
from radiofix_drivers.recordings import tables as file_tables
from radiofix_drivers.text import TextError, read_text
from radiofix_drivers.transports.files import (
    RecordingError,
    TruthPoint,
    read_recording,
    read_truth,
    write_recording,
)

TIMES = ["1767312000.042", "1767312000.5", "1767312001.007"]
HEADER = "time,sensor,target,rssi,azimuth\n"
CLEAN = HEADER + "{},küche,007,-71.5,\n{},gate,dolly,-66,-12.25\n{},gate,dolly,,3\n".format(*TIMES)
READINGS = [
    Reading("küche", "007", -71.5, time=1767312000.042),
    Reading("gate", "dolly", -66, -12.25, time=1767312000.5),
    Reading("gate", "dolly", None, 3, time=1767312001.007),
]


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "walk.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def read(path):
    refusals = []
    return list(read_recording(path, refusals.append)), [r.detail.removeprefix(f"{path} ") for r in refusals]


def with_times(spell):
    text = CLEAN
    for time in TIMES:
        text = text.replace(time, spell(float(time)))
    return text


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


SAVED = {
    "clean": CLEAN,
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "quoted decimal commas": each_line(lambda line: '"' + line.replace(",", '","').replace(".", ",") + '"'),
    "padding": CLEAN.replace(",", " , "),
    "padded quotes": each_line(lambda line: '"' + line.replace(",", '" , "') + '" '),
    "headings": CLEAN.replace(HEADER, " Timestamp,SENSOR ,Target,RSSI (dBm),Azimuth [°]\n"),
    "title": 'sep=,\nWalk on Friday, time 9:00\n"by, the gate",,,\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,\n \n"),
    "comment": CLEAN + "# battery changed\n",
    "joined files": "\ufeff" + HEADER + "\ufeff" + CLEAN,
    "other columns": each_line(lambda line: f'"a\nnote",{line},'),
    "left-out cells": CLEAN.replace(",\n", "\n"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "milliseconds": with_times(lambda time: f"{time * 1000:.0f}"),
    "nanoseconds": with_times(lambda time: f"{time * 1000:.0f}000000"),
    "thousands": with_times(lambda time: f'"{time:,.3f}"'),
    "ISO": with_times(lambda time: datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")),
    "ISO with offset": with_times(
        lambda time: str(datetime.fromtimestamp(time, timezone(timedelta(hours=-5))))
    ),
    "unsorted": HEADER + "".join(reversed(CLEAN.splitlines(keepends=True)[1:])),
    "JSON Lines": (
        '{"sensor":"küche","target":"007","rssi":-71.5,"time":"2026-01-02T00:00:00.042Z"}\r\n\r\n'
        '[{"sensor":"gate","target":"dolly","azimuth":3,"time":1767312001007},'
        '{"sensor":"gate","target":"dolly","rssi":-66,"azimuth":-12.25,"time":1767312000.5}]'
    ).encode("utf-16"),
}


@pytest.mark.parametrize("kind", SAVED)
def test_a_file_as_people_save_it_gives_the_readings_of_the_clean_one(save, kind):
    assert read(save(SAVED[kind])) == (READINGS, [])


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1,250", 1.25),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("-71 dBm", -71),
        ("\uff0d\uff17\uff0e\uff15", -7.5),
    ],
)
def test_numbers_as_people_write_them(text, number):
    assert parse_number(text) == number


def test_times_without_a_zone_are_utc_and_the_user_is_told_once(save, caplog):
    path = save(with_times(lambda time: datetime.fromtimestamp(time, UTC).isoformat().removesuffix("+00:00")))
    assert read(path) == (READINGS, [])
    assert caplog.text.count("taken as UTC") == 1


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (b"5,gate,dolly,strong,", "rssi 'strong' is not a number"),
        (b"5,gate,dolly,nan,", "is nan"),
        (b"5,gate,dolly,42,", "outside"),
        (b",gate,dolly,-60,", "needs a time"),
        (b"5,,dolly,-60,", "no sensor"),
        (b"5,5,gate,dolly,-60,5,", "semicolons"),
        (b'5,"gate,dolly,-60,', "quotation mark"),
        (b"5,k\xfcche,dolly,-60,", "UTF-8"),
        (b"1.76731E+09,gate,dolly,-60,", "rounded by a spreadsheet"),
        (b"x" * (2 * MAX_MESSAGE), "longer than"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_row_is_reported_with_its_line_and_costs_no_other(save, row, cause):
    lines = CLEAN.encode().splitlines()
    readings, refusals = read(save(b"\n".join([b"title", *lines[:2], row, *lines[2:], row, b""])))
    assert readings == READINGS
    assert [refusal.partition(":")[0] for refusal in refusals] == ["line 4", "line 7"]
    assert cause in refusals[0]


def test_a_row_that_a_crash_cut_off_is_not_misread(save):
    assert read(save(CLEAN + "1767312002,gate,dolly,-6")) == (
        READINGS,
        ["line 5: the file ends in the middle of this row"],
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no usable readings"),
        (HEADER, "no usable readings"),
        ("1,gate,dolly,-60\n", "no header"),
        ("sensor,target,rssi\ngate,dolly,-60\n", "line 1: the header has no time column"),
        ("time,sensor,target,level\n", "no rssi or azimuth or range column"),
        ("time,sensor,rssi,RSSI\n", "two columns are named rssi"),
        ("time,sensor,azimuth (rad)\n", "must be in degrees"),
        (HEADER + "01/02/2026 10:00,gate,dolly,-60,\n", "line 2: time '01/02/2026 10:00' is neither"),
        ('[\n  {"sensor": "gate"}\n]', "indented JSON"),
        (b"PK\x03\x04...", "save it as CSV"),
    ],
)
def test_a_file_without_a_clear_meaning_is_refused_with_the_cause(save, content, cause):
    with pytest.raises(RecordingError, match=f"walk.csv.*{cause}"):
        read(save(content))


def test_a_missing_file_or_folder_is_named(tmp_path):
    with pytest.raises(RecordingError, match=r"cannot read .*gone\.csv: No such file"):
        read(tmp_path / "gone.csv")
    with pytest.raises(RecordingError, match="cannot write"), write_recording(tmp_path / "gone" / "a.csv"):
        pass


def test_a_survey_needs_no_times(save):
    readings, _ = read(save("sensor,target,rssi,x,y,floor\ngate,dolly,-60,1.5,2,1\n"))
    assert readings == [Reading("gate", "dolly", -60, time=0, x=1.5, y=2, floor="1")]


def test_a_pipe_can_be_read(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[CLEAN.encode()], daemon=True).start()
    assert read(pipe) == (READINGS, [])


def rows(count):
    return [f"{index // 3},s{index % 3},dolly,-{index % 90},\n" for index in range(count)]


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_rows_changes_nothing_even_among_equal_times(save, monkeypatch, seed):
    monkeypatch.setattr(file_tables, "_BLOCK", 7)
    ordered, _ = read(save(HEADER + "".join(rows(200))))
    assert [reading.time for reading in ordered] == [index // 3 for index in range(200)]
    assert read(save(HEADER + "".join(random.Random(seed).sample(rows(200), 200)))) == (ordered, [])


def test_memory_does_not_grow_with_an_ordered_file(save, monkeypatch):
    monkeypatch.setattr(file_tables, "_BLOCK", 500)
    monkeypatch.setattr("radiofix_drivers.recordings.time_order._IN_MEMORY", 1)

    def peak(count):
        path = save(HEADER + "".join(rows(count)))
        tracemalloc.start()
        try:
            assert sum(1 for _ in read_recording(path, pytest.fail)) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(12_000)  # fills Python's lists of free objects, which would count as growth
    assert peak(12_000) < 1.2 * peak(2_000)


def test_progress_rises_to_one(save, monkeypatch):
    monkeypatch.setattr(file_tables, "_BLOCK", 500)
    progress = []
    list(read_recording(save(HEADER + "".join(rows(3000))), pytest.fail, progress.append))
    assert progress == sorted(progress)
    assert (progress[0] < 0.5, progress[-1]) == (True, 1)


POSES = {"sensor_x": -1.5, "sensor_y": 0, "sensor_z": 2, "sensor_heading": 270}
POSES |= {"sensor_latitude": -33.8567844, "sensor_longitude": 151.2152967, "sensor_compass_heading": 180}
ids = st.text(min_size=1, max_size=6) | st.text("=+-@' \t\r\n\",;#1", min_size=1, max_size=4)


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.CSV.gz"])
@given(sensor=ids, target=ids)
def test_any_reading_is_read_back_as_it_was_written(tmp_path, name, sensor, target):
    readings = [
        Reading(
            sensor,
            target,
            -71.123456789,
            1e-7,
            2,
            1767312000.000001,
            3,
            15,
            4,
            x=0,
            y=-1,
            floor=target,
            snr=-2,
        ),
        Reading(sensor, time=1767312001, empty_scan=True),
        Reading(sensor, target, time=1767312002, range=3.41, range_spread=0.1, zone=target, **POSES),
    ]
    with write_recording(tmp_path / name) as write:
        write(readings[:1])
        write(readings[1:])
    assert read(tmp_path / name) == (readings, [])


@pytest.mark.parametrize("target", ["=1+1", "+49", "-x", "@SUM(A1)", "\t=1"])
def test_an_id_that_looks_like_a_formula_stays_text_in_a_spreadsheet(tmp_path, target):
    with write_recording(tmp_path / "a.csv") as write:
        write([Reading("gate", target, -60, time=1)])
    [row] = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert (row["target"], row["rssi"]) == ("'" + target, "-60")


def test_a_compressed_recording_that_was_never_closed_keeps_its_readings(tmp_path):
    with write_recording(tmp_path / "a.jsonl.gz") as write:
        write(READINGS)
        assert read(tmp_path / "a.jsonl.gz") == (
            READINGS,
            ["line 4: the compressed file is cut off or damaged from here on"],
        )


@given(data=st.data())
def test_a_damaged_file_gives_readings_refusals_or_a_message(save, data):
    content = data.draw(st.sampled_from(list(SAVED.values())))
    content = content.encode() if isinstance(content, str) else content
    at = data.draw(st.integers(0, len(content)))
    junk = data.draw(st.binary(max_size=4) | st.sampled_from([b'"', b"\n", b",", b"#", b"\0"]))
    try:
        readings, refusals = read(save(content[:at] + junk + content[at + data.draw(st.integers(0, 3)) :]))
    except RecordingError as error:
        readings, refusals = [], [f"line {error}"]
    assert readings or refusals
    assert all(refusal.startswith("line ") for refusal in refusals)


@pytest.mark.parametrize(
    "content",
    [
        "Truth\nTime;Target;X (m);Y (m)\n2;7;0,5;1\n1;7;nan;1\n0;7;-3;1\n",
        '\n\n{"time":2,"target":7,"x":0.5,"y":1}\n{"time":1}\n{"time":0,"target":"7","x":-3,"y":1}\n',
    ],
)
def test_truth_is_sorted_and_its_bad_rows_are_reported(save, content):
    refusals = []
    assert read_truth(save(content), refusals.append) == [
        TruthPoint(0, "7", -3, 1),
        TruthPoint(2, "7", 0.5, 1),
    ]
    [refusal] = refusals
    assert "line 4:" in refusal.detail


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_text_is_the_same_in_every_unicode_encoding(save, encoding):
    assert read_text(save("a = 'ü'\r\nb = 2\r".encode(encoding))) == "a = 'ü'\nb = 2\n"


def test_a_legacy_code_page_is_not_guessed(save):
    with pytest.raises(TextError, match=r"line 2: byte 0xfc .* save the file as UTF-8"):
        read_text(save("a = 1\nb = 'ü'".encode("cp1252")))
