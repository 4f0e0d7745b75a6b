"""What recordings and files of ground truth share: their kind, their header, and their bad rows."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path

from radiofix_drivers.reading import Refusal
from radiofix_drivers.recordings.csv_rows import HeaderError, Table
from radiofix_drivers.recordings.lines import (
    Line,
    RecordingError,
)

_JSON_SEARCH_LINES = 10


class Skipped:
    """Gives each refusal its place in the file, and keeps the first to explain a file with no good row."""

    def __init__(self, path: Path, on_refusal: Callable[[Refusal], None]) -> None:
        self._path, self._on_refusal = path, on_refusal
        self._first = ""

    def __call__(self, line: int, refusal: Refusal) -> None:
        self._first = self._first or f": line {line}: {refusal.detail}"
        self._on_refusal(Refusal(refusal.reason, f"{self._path} line {line}: {refusal.detail}"))

    def nothing_left(self, kind: str) -> RecordingError:
        return RecordingError(f"{self._path} has no usable {kind}{self._first}")


def open_table(lines: Iterator[Line], path: Path, example: str) -> Table | Iterator[Line]:
    """Tell CSV from JSON Lines by content. For the latter, give back the lines that are not blank."""
    first = list(islice(lines, _JSON_SEARCH_LINES))
    starts = [text.strip() for _, text in first if text.strip()]
    lines = chain(first, lines)
    if starts and starts[0] in ("[", "{"):
        raise RecordingError(f"{path} is indented JSON; write one value on each line, as `jq -c '.[]'` does")
    if not starts or any(text.startswith(('{"', "[{", "{ ", "[ {")) for text in starts):
        return (line for line in lines if line[1].strip())
    try:
        return Table(lines, str(path), example)
    except HeaderError as error:
        raise RecordingError(f"{path} {error}") from None


def require(table: Table, path: Path, *choices: str) -> None:
    if table.names.isdisjoint(choices):
        lack = f"the header has no {' or '.join(choices)} column"
        raise RecordingError(f"{path} line {table.header_line}: {'; '.join([lack, *table.left_out])}")
