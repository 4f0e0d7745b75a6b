"""What `radiofix history` does with the daemon's files."""

import contextlib
import csv
import io
import os
import sqlite3
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec

from radiofix.cli.shared.options import fail, note, write_output
from radiofix.service.history import changes, queries
from radiofix.service.history.away_file import last_seen_file, read_last_seen, write_last_seen
from radiofix.service.history.database import connect, history_file
from radiofix.service.history.erasures import ask_to_forget
from radiofix.service.stepping.saved_calibration import state_file
from radiofix_drivers.recordings.csv_rows import guard_id

_SERVICE_FOLDER = Path("/var/lib/radiofix")  # the unit's StateDirectory
_POINT_COLUMNS = ("time", "target", "x", "y", "radius_95", "zone", "floor", "latitude", "longitude")
_VISIT_COLUMNS = ("from", "to", "seconds", "target", "zone", "floor")
_TIMES = ("time", "from", "to")

Row = dict[str, Any]


def list_targets(config_file: Path) -> None:
    with _opened(history_file(_state_of(config_file))) as database:
        found = queries.summaries(database)
    columns = ("target", "name", "from", "to", "visits")
    _write_header(columns)
    _write_rows(columns, (dict(zip(columns, summary, strict=True)) for summary in found))


def export(config_file: Path, target: str, start: float, end: float, *, visits: bool) -> None:
    columns, count = _VISIT_COLUMNS if visits else _POINT_COLUMNS, 0
    with _opened(history_file(_state_of(config_file))) as database:
        if not queries.is_known(database, target):
            fail(f"there is no history of {target!r}; `radiofix history -c {config_file}` lists the targets")
        _write_header(columns)
        for rows in (_visits if visits else _points)(_pages(database, target, start, end)):
            _write_rows(columns, (row | {"target": target} for row in rows))
            count += len(rows)
    note(f"Exported {_counted(count, 'visit' if visits else 'point')} of {target!r}.")


def delete(config_file: Path, target: str) -> None:
    state, deleted = _state_of(config_file), []
    seen, stored = last_seen_file(state), history_file(state)
    if not state.parent.is_dir():
        fail(f"nothing is stored of {target!r}: there is no {state.parent}")
    try:
        # Files of another owner, even root, would be of no use to the daemon.
        if state.parent.stat().st_uid != os.geteuid():
            fail(f"{state.parent} is another user's: run this with sudo -u {state.parent.owner()}")
        ask_to_forget(state, target)
        places = read_last_seen(seen)
        if len(others := [each for each in places if each.target != target]) < len(places):
            write_last_seen(seen, others)
            deleted.append("its last-seen place")
    except OSError as error:
        fail(f"cannot change the files in {state.parent}: {error.strerror}")
    if stored.exists():
        with _opened(stored) as database:
            points, visits = changes.erase(database, target)
        deleted[:0] = [_counted(points, "point"), _counted(visits, "visit")] if points or visits else []
    if not deleted:
        fail(f"nothing is stored of {target!r} in {state.parent}")
    note(f"Deleted of {target!r}: {', '.join(deleted)}.")
    for aside in sorted(state.parent.glob(f"{state.stem}.*-[0-9]*")):
        if aside.name.startswith((stored.name, seen.name)):
            note(f"warning: {aside} was set aside earlier, and may still hold some; delete it yourself")


def _state_of(config_file: Path) -> Path:
    """This user's state of that configuration, or else the service's."""
    own = state_file(config_file)
    for state in (own, _SERVICE_FOLDER / own.name):
        if any(os.access(path, os.F_OK) for path in (history_file(state), last_seen_file(state))):
            return state
    if _SERVICE_FOLDER.is_dir() and not os.access(_SERVICE_FOLDER, os.X_OK):
        fail(f"{own.parent} has no history of {config_file}; for the service's, use sudo -u radiofix")
    return own


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    if not os.access(path, os.F_OK):
        fail(f"there is no history at {path}: the daemon keeps one if its configuration has [history]")
    try:
        with contextlib.closing(connect(path)) as database:
            yield database
    except sqlite3.Error as error:
        fail(f"cannot use the history in {path}: {error}")


def _pages(database: sqlite3.Connection, target: str, start: float, end: float) -> Iterator[queries.Track]:
    onward: float | None = start
    while onward is not None:
        page = queries.track(database, target, onward, end)
        yield page
        onward = page.next


def _points(pages: Iterable[queries.Track]) -> Iterator[list[Row]]:
    return (msgspec.json.decode(page.points) for page in pages)


def _visits(pages: Iterable[queries.Track]) -> Iterator[list[Row]]:
    newest = -1.0
    for page in pages:
        # One that spans two pages is in both.
        if rows := [row for row in msgspec.json.decode(page.visits) if row["from"] > newest]:
            newest = rows[-1]["from"]
            yield [row | {"seconds": round(row["to"] - row["from"], 3)} for row in rows]


def _write_header(columns: tuple[str, ...]) -> None:
    write_output(f"{','.join(columns)}\r\n".encode())


def _write_rows(columns: tuple[str, ...], rows: Iterable[Row]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(column, row[column]) for column in columns] for row in rows)
    write_output(text.getvalue().encode())


def _cell(column: str, value: Any) -> object:
    if column in _TIMES:
        return datetime.fromtimestamp(value, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return guard_id(value) if isinstance(value, str) else value


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
