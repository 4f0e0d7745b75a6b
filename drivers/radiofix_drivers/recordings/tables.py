"""A recording as columns."""

from collections.abc import Callable, Iterable, Iterator
from itertools import count, islice
from operator import itemgetter
from pathlib import Path

from radiofix_drivers.fields import make_reading
from radiofix_drivers.formats.native import decode_text
from radiofix_drivers.reading import MEASUREMENTS, Reading, Refusal, checked
from radiofix_drivers.recordings.csv_columns import read_clean
from radiofix_drivers.recordings.csv_rows import Row, Table
from radiofix_drivers.recordings.lines import (
    Line,
    RecordingError,
    numbered_lines,
    open_seekable,
)
from radiofix_drivers.recordings.pace import refuse_day_numbers
from radiofix_drivers.recordings.rows import Skipped, open_table, require
from radiofix_drivers.recordings.time_order import in_time_order
from radiofix_drivers.table import ReadingTable

_BLOCK = 10_000  # lines read at a time


def read_tables(
    path: str | Path,
    on_refusal: Callable[[Refusal], None],
    on_progress: Callable[[float], None] | None = None,
) -> Iterator[ReadingTable]:
    """Yield its usable readings by time, some thousands at once."""
    path = Path(path)
    try:
        yield from in_time_order(_blocks(path, Skipped(path, on_refusal)), on_progress)
    except OSError as error:
        raise RecordingError(f"no temporary file for sorting {path}: {error.strerror}") from None


def _blocks(path: Path, skip: Skipped) -> Iterator[ReadingTable]:
    with open_seekable(path) as file:
        source = open_table(numbered_lines(file, path, skip), path, "time,sensor,target,rssi")
        blocks = _csv_blocks(source, path, skip) if isinstance(source, Table) else _json_blocks(source, skip)
        if (first := next(filter(len, blocks), None)) is None:
            raise skip.nothing_left("readings")
        refuse_day_numbers(
            path, list(zip(first["sensor"], first["target"], first["time"].tolist(), strict=True))
        )
        yield first
        yield from filter(len, blocks)


def _csv_blocks(source: Table, path: Path, skip: Skipped) -> Iterator[ReadingTable]:
    require(source, path, "sensor")
    require(source, path, *MEASUREMENTS)
    # A survey says where the tag was, so it can do without times.
    seconds = count() if "time" not in source.names and {"x", "y"} <= source.names else None
    if seconds is None:
        require(source, path, "time")
    source.warn_of_columns()
    while lines := source.next_lines(_BLOCK):
        if (clean := read_clean(source, list(map(itemgetter(1), lines)))) is not None:
            yield clean
            continue
        rows = source.rows(lines) if seconds is None else map(_at_second, source.rows(lines), seconds)
        yield _timed(((number, item) for number, fields in rows for item in make_reading(fields)), skip)


def _at_second(row: Row, second: int) -> Row:
    number, fields = row
    return number, fields if isinstance(fields, Refusal) else {**fields, "time": float(second)}


def _json_blocks(source: Iterator[Line], skip: Skipped) -> Iterator[ReadingTable]:
    items = (
        (number, checked(item))
        for number, text in source
        for item in decode_text(text.encode(errors="surrogateescape"))
    )
    while block := list(islice(items, _BLOCK)):
        yield _timed(block, skip)


def _timed(items: Iterable[tuple[int, Reading | Refusal]], skip: Skipped) -> ReadingTable:
    readings = []
    for number, item in items:
        if isinstance(item, Refusal):
            skip(number, item)
        elif item.time is None:
            skip(number, Refusal("incomplete", "a recorded reading needs a time"))
        else:
            readings.append(item)
    return ReadingTable.of(readings)
