"""Recordings and ground truth: CSV or JSON Lines, plain or gzipped."""

import bisect
import csv
import gzip
import io
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import IO, NamedTuple, cast

import msgspec

from radiofix_drivers.fields import IDS, make_reading, parse_fields
from radiofix_drivers.formats.native import decode_text
from radiofix_drivers.reading import MEASUREMENTS, Reading, Refusal, checked
from radiofix_drivers.transports.csv_table import HeaderError, Line, Row, Table, guard_id
from radiofix_drivers.transports.file_lines import (
    STANDARD_STREAM,
    RecordingError,
    fraction_read,
    numbered_lines,
    open_seekable,
)
from radiofix_drivers.transports.pace import refuse_day_numbers

__all__ = ["RecordingError", "TruthPoint", "read_recording", "read_truth", "write_recording"]

_BLOCK = 10_000  # readings sorted at a time
_JSON_SEARCH_LINES = 10
_TRUTH_FIELDS = ("time", "target", "x", "y")
_CSV_COLUMNS = ("time", *(name for name in Reading.__struct_fields__ if name not in ("time", "address")))


class TruthPoint(NamedTuple):
    time: float
    target: str
    x: float
    y: float
    floor: str | None = None


class _Skipped:
    """Gives each refusal its place in the file, and keeps the first to explain a file with no good row."""

    def __init__(self, path: Path, on_refusal: Callable[[Refusal], None] | None) -> None:
        self._path, self._on_refusal = path, on_refusal
        self._first = ""

    def __call__(self, line: int, refusal: Refusal) -> None:
        self._first = self._first or f": line {line}: {refusal.detail}"
        if self._on_refusal:
            self._on_refusal(Refusal(refusal.reason, f"{self._path} line {line}: {refusal.detail}"))

    def nothing_left(self, kind: str) -> RecordingError:
        return RecordingError(f"{self._path} has no usable {kind}{self._first}")


def read_recording(
    path: str | Path,
    on_refusal: Callable[[Refusal], None],
    on_progress: Callable[[float], None] | None = None,
) -> Iterator[Reading]:
    """Yield a file's usable readings by time, in an order that does not depend on the order of its rows.

    A first pass notes the earliest time in each block. The second holds a reading back only while a
    later block has an earlier one, so memory grows with the disorder, and not with the length.
    """
    path = Path(path)
    with open_seekable(path) as file:
        unreported = _Skipped(path, None)
        starts: list[float] = []
        count = 0
        for block in _blocks(_readings(file, path, unreported, warn=False)):
            if not starts:
                refuse_day_numbers(path, [(each.sensor, each.target, each.time) for each in block])
            starts.append(min(map(_time, block)))
            count += len(block)
        if not count:
            raise unreported.nothing_left("readings")
        earliest_after = reversed(list(accumulate(reversed([*starts[1:], math.inf]), min)))

        readings = _readings(file, path, _Skipped(path, on_refusal), warn=True)
        held: list[Reading] = []
        # The count keeps out what `record` has added since the first pass.
        for block, earliest in zip(_blocks(islice(readings, count)), earliest_after, strict=False):
            held += block
            if min(map(_time, held)) < earliest:
                held.sort(key=_order)
                ready = bisect.bisect_left(held, earliest, key=_time)
                yield from held[:ready]
                del held[:ready]
            if on_progress:
                on_progress(fraction_read(file))
        next(readings, None)  # reports the bad rows after the last good one


def _time(reading: Reading) -> float:
    return cast(float, reading.time)


def _order(r: Reading) -> tuple[float | str | None, ...]:
    return (
        r.time,
        r.sensor,
        r.target or "",
        r.rssi or 0.0,
        r.azimuth or 0.0,
        r.elevation or 0.0,
        r.range or 0.0,
        r.sensor_x or r.sensor_longitude or 0.0,
        r.sensor_y or r.sensor_latitude or 0.0,
        r.sensor_heading or r.sensor_compass_heading or 0.0,
    )


def _blocks(readings: Iterator[Reading]) -> Iterator[list[Reading]]:
    while block := list(islice(readings, _BLOCK)):
        yield block


def _open_table(lines: Iterator[Line], path: Path, example: str) -> Table | Iterator[Line]:
    """Tell CSV from JSON Lines by content. For the latter, give back the lines that are not blank."""
    first = list(islice(lines, _JSON_SEARCH_LINES))
    starts = [text.strip() for _, text in first if text.strip()]
    lines = chain(first, lines)
    if starts and starts[0] in ("[", "{"):
        raise RecordingError(f"{path} is indented JSON; write one value on each line, as `jq -c '.[]'` does")
    if not starts or any(text.startswith(('{"', "[{", "{ ", "[ {")) for text in starts):
        return (line for line in lines if line[1].strip())
    try:
        return Table(lines, example)
    except HeaderError as error:
        raise RecordingError(f"{path} {error}") from None


def _require(table: Table, path: Path, *choices: str) -> None:
    if table.names.isdisjoint(choices):
        lack = f"the header has no {' or '.join(choices)} column"
        raise RecordingError(f"{path} line {table.header_line}: {'; '.join([lack, *table.left_out])}")


def _readings(file: IO[bytes], path: Path, skip: _Skipped, *, warn: bool) -> Iterator[Reading]:
    source = _open_table(numbered_lines(file, path, skip), path, "time,sensor,target,rssi")
    items: Iterator[tuple[int, Reading | Refusal]]
    if isinstance(source, Table):
        _require(source, path, "sensor")
        _require(source, path, *MEASUREMENTS)
        rows = source.rows(str(path) if warn else None)
        if "time" not in source.names and {"x", "y"} <= source.names:
            rows = _a_second_apart(rows)
        else:
            _require(source, path, "time")
        items = ((number, item) for number, fields in rows for item in make_reading(fields))
    else:
        items = (
            (number, checked(item))
            for number, text in source
            for item in decode_text(text.encode(errors="surrogateescape"))
        )
    for number, item in items:
        if isinstance(item, Refusal):
            skip(number, item)
        elif item.time is None:
            skip(number, Refusal("incomplete", "a recorded reading needs a time"))
        else:
            yield item


def _a_second_apart(rows: Iterator[Row]) -> Iterator[Row]:
    """A survey says where the tag was, so it can do without times."""
    for second, (number, fields) in enumerate(rows):
        yield number, fields if isinstance(fields, Refusal) else {**fields, "time": float(second)}


def read_truth(path: str | Path, on_refusal: Callable[[Refusal], None]) -> list[TruthPoint]:
    """Read where the targets really were, in time order."""
    path = Path(path)
    skip = _Skipped(path, on_refusal)
    points = []
    with open_seekable(path) as file:
        source = _open_table(numbered_lines(file, path, skip), path, ",".join(_TRUTH_FIELDS))
        if isinstance(source, Table):
            for name in _TRUTH_FIELDS:
                _require(source, path, name)
        for number, fields in source.rows(str(path)) if isinstance(source, Table) else map(_json_row, source):
            if isinstance(fields, Refusal):
                skip(number, fields)
            elif missing := [name for name in _TRUTH_FIELDS if fields.get(name) is None]:
                skip(number, Refusal("incomplete", f"the point has no {missing[0]}"))
            elif not math.isfinite(fields["time"] + fields["x"] + fields["y"]):
                skip(number, Refusal("not_finite", "time, x and y must be finite"))
            else:
                points.append(TruthPoint._make(fields.get(name) for name in TruthPoint._fields))
    if not points:
        raise skip.nothing_left("points")
    refuse_day_numbers(path, [("", point.target, point.time) for point in points[:_BLOCK]])
    return sorted(points, key=lambda point: point[:4])


def _json_row(line: Line) -> Row:
    number, text = line
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        return number, Refusal("unparseable", "the line is not a JSON object")
    return number, parse_fields(value)


@contextmanager
def write_recording(path: str | Path) -> Iterator[Callable[[Iterable[Reading]], None]]:
    """Give a function that adds readings to a new file. Each call is flushed, so a crash loses none.

    The name chooses the kind: CSV for `.csv`, otherwise JSON Lines, compressed for `.gz`.
    """
    path = Path(path)
    name = path.name.lower()
    encode = _csv_rows if name.removesuffix(".gz").endswith(".csv") else msgspec.json.Encoder().encode_lines
    with ExitStack() as stack:
        file: IO[bytes] | gzip.GzipFile
        try:
            file = sys.stdout.buffer if str(path) == STANDARD_STREAM else stack.enter_context(path.open("wb"))
        except OSError as error:
            raise RecordingError(f"cannot write {path}: {error.strerror}") from None
        if name.endswith(".gz"):
            file = stack.enter_context(gzip.GzipFile(fileobj=file, mode="wb", compresslevel=6, mtime=0))
        if encode is _csv_rows:
            file.write(",".join(_CSV_COLUMNS).encode() + b"\r\n")

        def write(readings: Iterable[Reading]) -> None:
            file.write(encode(readings))
            file.flush()

        yield write


def _csv_rows(readings: Iterable[Reading]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(reading, name) for name in _CSV_COLUMNS] for reading in readings)
    return text.getvalue().encode()


def _cell(reading: Reading, name: str) -> str:
    value = getattr(reading, name)
    if value is None or value is False:
        return ""
    return guard_id(value) if name in IDS else str(value).lower().removesuffix(".0")
