import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix_drivers import Reading
from radiofix_drivers.reading import RANGES, fault
from radiofix_drivers.recordings import tables as file_tables
from radiofix_drivers.table import ReadingTable
from radiofix_drivers.transports.files import RecordingError, read_recording

NUMBERS = st.sampled_from([0.0, 1.5, -60.0, 500.0, math.nan, math.inf])
READINGS = st.builds(
    lambda sensor, target, scan, zone, numbers: Reading(
        sensor, target, empty_scan=scan, zone=zone, **{"rssi": -70.0} | numbers
    ),
    st.sampled_from(["a", "b", "ü", ""]),
    st.sampled_from(["cat", "dog", None, "x" * 200]),
    st.booleans(),
    st.sampled_from([None, "hall"]),
    st.dictionaries(st.sampled_from(sorted(RANGES)), st.none() | NUMBERS, max_size=2),
)


@given(st.lists(READINGS, max_size=4), st.lists(READINGS, max_size=2))
def test_columns_keep_and_refuse_exactly_what_single_readings_do(first, second):
    refusals = []
    table = ReadingTable.join(ReadingTable.of(part, refusals.append) for part in (first, second))
    assert list(table) == [each for each in first + second if not fault(each)]
    assert refusals == [fault(each) for each in first + second if fault(each)]
    assert list(ReadingTable.decode(table.encode())) == list(table)


@given(st.data())
def test_damaged_bytes_give_a_table_or_a_value_error(data):
    whole = bytearray(ReadingTable.of([Reading("a", "cat", -60.0, time=5.0)] * 2).encode())
    whole[data.draw(st.integers(0, len(whole) - 1))] = data.draw(st.integers(0, 255))
    try:
        table = ReadingTable.decode(bytes(whole))
    except ValueError:
        return
    assert len(list(table)) == 2


CELLS = {
    "time": ["1", "2.5", "1767225600123", "2026-01-01T00:00:00Z", "", "nan", "-1", "1.76723E+09", "1_0"],
    "sensor": ["a", " b ", "'=c", "", "7"],
    "target": ["cat", "Käthe's rather long name", "", "irk:" + "ab" * 16, "\udcff", "\x0c"],
    "rssi": ["-60", " -61.5", "-60 dBm", "", "NA", "nan", "99", "x", "\u221260"],
    "range (cm)": ["", "150", "-1"],
    "empty_scan": ["", "true", "maybe"],
    "note": ["", "fine", '"a,b"', "x,y"],
}
ROWS = st.dictionaries(st.sampled_from(list(CELLS)), st.integers(0, 8), max_size=2).map(
    lambda odd: ",".join(cells[odd.get(name, 0) % len(cells)] for name, cells in CELLS.items())
)


@given(st.lists(ROWS | st.sampled_from(["", "# a remark", "1,a"]), min_size=1, max_size=3))
def test_the_quick_reader_changes_no_reading_and_no_message(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("rows") / "walk.csv"
    path.write_bytes("\r\n".join([",".join(CELLS), *rows, ""]).encode(errors="surrogateescape"))

    def outcome():
        refusals = []
        try:
            return list(read_recording(path, refusals.append)), refusals
        except RecordingError as error:
            return str(error)

    quick = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(file_tables, "read_clean", lambda *_: None)
        assert quick == outcome()


def test_only_the_block_with_a_bad_row_is_read_row_by_row(tmp_path, monkeypatch):
    made, make = [], file_tables.make_reading
    monkeypatch.setattr(file_tables, "_BLOCK", 10)
    monkeypatch.setattr(file_tables, "make_reading", lambda fields: made.append(fields) or make(fields))
    rows = [f"{second},a,cat,{'loud' if second == 25 else -60}\n" for second in range(50)]
    (tmp_path / "walk.csv").write_text("".join(["time,sensor,target,rssi\n", *rows]))
    refusals = []
    assert len(list(read_recording(tmp_path / "walk.csv", refusals.append))) == 49
    assert len(made) == 10
    assert [each.detail.partition("walk.csv ")[2] for each in refusals] == [
        "line 27: rssi 'loud' is not a number"
    ]
