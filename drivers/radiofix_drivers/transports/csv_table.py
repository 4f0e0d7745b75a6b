"""CSV as spreadsheets and people save it, and as they can safely open it."""

import csv
import logging
import re
from collections import deque
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

from radiofix_drivers.columns import Parser, field_of, parser_for
from radiofix_drivers.fields import IDS, FieldError, parse_date, parse_id
from radiofix_drivers.reading import MAX_ID_LENGTH, Refusal, excerpt

Line = tuple[int, str]
"""A line's number, and its text with the ending."""
Row = tuple[int, dict[str, Any] | Refusal]
Column = tuple[int, str, Parser]

_log = logging.getLogger(__name__)

_TITLE_LINES = 50
_DELIMITERS = ",;\t|"


class HeaderError(ValueError):
    """The columns cannot be told. The message names the line and the fix."""


def guard_id(text: str) -> str:
    """Put an apostrophe before an id that a spreadsheet would run as a formula, or a reader would trim."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "'")) or text != text.strip() else text


def _parse_id(cell: str) -> str | None:
    return parse_id(cell[1:] if guard_id(cell[1:]) == cell else cell.strip()) or None


def _split(text: str, delimiter: str) -> list[str]:
    if '"' not in text:
        return text.rstrip("\r\n").split(delimiter)
    # Strict parsing notices a stray quote, but would also refuse the padding after a closing one.
    padding = rf'" +(?={re.escape(delimiter)}|\r?$)'
    for attempt in (text, re.sub(padding, '"', text)):
        try:
            return next(csv.reader([attempt], delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            continue
    return []


def _columns(cells: Sequence[str], number: int) -> list[Column]:
    columns: dict[str, Column] = {}
    for index, cell in enumerate(cells):
        if (name := field_of(cell)) is None:
            continue
        if name in columns:
            raise HeaderError(f"line {number}: two columns are named {name}; rename or remove one")
        try:
            parse = _parse_id if name in IDS else parser_for(cell)
        except ValueError as error:
            raise HeaderError(f"line {number}: {error}") from None
        # Ids and levels repeat, and finding one again is quicker than parsing it.
        columns[name] = (index, name, parse if name == "time" else lru_cache(1024)(parse))
    return list(columns.values())


class Table:
    """Finds the header and the delimiter, and then yields the rows' fields."""

    def __init__(self, lines: Iterator[Line], example: str) -> None:
        self._lines = lines
        self._read_ahead: deque[Line] = deque()
        self._time_checked = False
        for number, text in islice(lines, _TITLE_LINES):
            for delimiter in _DELIMITERS:
                cells = _split(text, delimiter)
                if len(set(map(field_of, cells)) - {None}) >= 2:
                    self._delimiter, self._header = delimiter, cells
                    self._columns = _columns(cells, number)
                    self.header_line = number
                    self.names = {name for _, name, _ in self._columns}
                    return
        raise HeaderError(f"has no header in its first {_TITLE_LINES} lines; add one such as {example}")

    def rows(self, warn_as: str | None) -> Iterator[Row]:
        """`warn_as` names the file in a warning about its times, which is left out if that is None."""
        width, columns = len(self._header), self._columns
        while line := (self._read_ahead.popleft() if self._read_ahead else next(self._lines, None)):
            number, text = line
            cells = _split(text, self._delimiter) or self._split_across_lines(text)
            if not cells:
                yield number, Refusal("unparseable", "a quotation mark is not closed")
            elif not "".join(cells).strip() or cells == self._header:
                continue
            elif len(cells) != width and (refusal := self._fit(cells, text)):
                yield number, refusal
            elif text[0] != "#" or len(text.split(self._delimiter)) >= width:
                if warn_as and not self._time_checked:
                    self._warn_of_missing_zone(cells, warn_as)
                try:
                    yield number, {name: parse(cells[index]) for index, name, parse in columns}
                except FieldError:
                    yield number, self._explain(cells)

    def _split_across_lines(self, text: str) -> list[str]:
        """A quoted cell may hold line breaks. If this is a stray quote instead, no later line is lost."""
        ahead = self._read_ahead
        ahead.extend(islice(self._lines, MAX_ID_LENGTH - len(ahead)))
        for count, (_, more) in enumerate(ahead, 1):
            text += more
            if '"' in more and text.count('"') % 2 == 0:
                if len(cells := _split(text, self._delimiter)) != len(self._header):
                    break
                for _ in range(count):
                    ahead.popleft()
                return cells
        return []

    def _fit(self, cells: list[str], text: str) -> Refusal | None:
        """Pad a row whose last cells were left out; refuse one that is too long, or was cut off."""
        width = len(self._header)
        if text[0] != "#":
            if "".join(cells[width:]).strip():
                hint = "; with decimal commas, separate the cells by semicolons" * (self._delimiter == ",")
                return Refusal("unparseable", f"{len(cells)} cells under a header of {width}{hint}")
            if len(cells) < width and not text.endswith(("\r", "\n")):
                return Refusal("unparseable", "the file ends in the middle of this row")
        cells += [""] * (width - len(cells))
        return None

    def _explain(self, cells: list[str]) -> Refusal:
        for index, name, parse in self._columns:
            try:
                parse(cells[index])
            except FieldError as error:
                return Refusal("bad_value", f"{name} {excerpt(cells[index])} {error}")
        raise AssertionError("every cell parsed the second time")

    def _warn_of_missing_zone(self, cells: list[str], file: str) -> None:
        self._time_checked = True
        for index, name, _ in self._columns:
            if name == "time" and (date := parse_date(cells[index])) and date.tzinfo is None:
                _log.warning("%s: its times have no zone, such as Z or +01:00, and are taken as UTC", file)
