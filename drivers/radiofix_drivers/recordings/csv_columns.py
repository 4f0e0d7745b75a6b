"""Many CSV rows at once, by numpy's reader, where none of them needs a message or a second look."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from radiofix_drivers.columns import Parser
from radiofix_drivers.fields import FieldError, unix_seconds, without_key
from radiofix_drivers.reading import LAST_TIME, RANGES
from radiofix_drivers.recordings.csv_rows import Table
from radiofix_drivers.table import Column, ReadingTable

_PROBE = 1 + 2**-20  # a parser that returns this number unchanged converts no unit


def read_clean(table: Table, lines: Sequence[str]) -> ReadingTable | None:
    """What `Table.rows` would make of these lines, or None unless each is a faultless reading with a time."""
    text = "".join(lines)
    if '"' in text or "#" in text or "\0" in text or not text.endswith("\n") or "time" not in table.names:
        return None
    first = lines[0].rstrip("\r\n").split(table.delimiter)
    if len(first) != table.width:
        return None
    numeric = {
        index
        for index, name, parse in table.columns
        if name in RANGES and _is_number(first[index]) and parse(str(_PROBE)) == _PROBE
    }
    cells = _load(table, lines, numeric)
    if cells is None and (cells := _load(table, lines, set())) is None:
        return None
    columns: dict[str, Column] = {"target": np.full(len(cells), None)}
    for index, name, parse in table.columns:
        column = _converted(name, parse, cells[str(index)])
        if column is None:
            return None
        if name in ("sensor", "time") or _has_values(column):
            columns[name] = column
    readings = ReadingTable(columns)
    if not readings.is_sound() or np.isnan(readings["time"]).any():
        return None
    table.check_time_zone(first)
    return readings


def _is_number(cell: str) -> bool:
    try:
        return math.isfinite(float(cell))
    except ValueError:
        return False


def _load(table: Table, lines: Sequence[str], numeric: set[int]) -> Column | None:
    kinds = [(str(index), float if index in numeric else object) for index in range(table.width)]
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.loadtxt(lines, kinds, comments=None, delimiter=table.delimiter, ndmin=1)
    except ValueError:
        return None


def _converted(name: str, parse: Parser, cells: Column) -> Column | None:
    if cells.dtype != object:
        if not np.isfinite(cells).all():
            return None
        if name == "time" and cells.max() >= LAST_TIME:
            return np.array(list(map(unix_seconds, cells.tolist())))
        return cells.copy()
    texts = cells.tolist()
    try:  # ids and levels repeat, so each is parsed once
        values: dict[str, Any] = {text: parse(text) for text in set(texts)}
    except FieldError:
        return None
    if name == "target":
        values = {text: target and without_key(target) for text, target in values.items()}
    if name in RANGES:
        if any(value is not None and math.isnan(value) for value in values.values()):
            return None
        values = {text: math.nan if value is None else value for text, value in values.items()}
    kind = float if name in RANGES else bool if name == "empty_scan" else object
    return np.fromiter(map(values.__getitem__, texts), kind, len(texts))


def _has_values(column: Column) -> bool:
    return bool(not np.isnan(column).all() if column.dtype == float else column.any())
