"""What adds to the history, and what takes from it."""

from sqlite3 import Connection

from radiofix.service.history.backlog import Batch
from radiofix.service.history.database import MINUTE, milliseconds, minutes

_SLICE = 20_000  # points deleted at a time, which keeps each transaction's journal small
_SPARE = 0.95  # of the size limit, after making room: else every batch would have to
_END_OF_TIME = 2**62


def write(database: Connection, batch: Batch) -> None:
    visits = batch.visits.values()
    with database:
        database.executemany(
            """INSERT OR REPLACE INTO targets SELECT (SELECT id FROM targets WHERE target = ?1), ?1, ?2
            WHERE NOT EXISTS (SELECT 1 FROM targets WHERE target = ?1 AND name IS ?2)""",
            {visit.target: visit.name for visit in visits}.items(),
        )
        database.executemany(
            """INSERT INTO visits SELECT id, ?, ?, ?, ? FROM targets WHERE target = ?
            ON CONFLICT (id, began) DO UPDATE SET ended = excluded.ended""",
            ((milliseconds(v.start), milliseconds(v.end), v.zone, v.floor, v.target) for v in visits),
        )
        database.executemany(
            f"""INSERT OR REPLACE INTO points SELECT ?2 / {MINUTE}, id, ?2,
            round(?3 * 1000), round(?4 * 1000), round(?5 * 1000), ?6, ?7, ?8, ?9
            FROM targets WHERE target = ?1""",
            ((point.target, milliseconds(point.time), *point[2:]) for point in batch.points),
        )


def size(database: Connection) -> int:
    """Bytes in use."""
    query = """SELECT (page_count - freelist_count) * page_size
        FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
    return int(database.execute(query).fetchone()[0])


def first_time(database: Connection) -> float | None:
    query = "SELECT min(time) / 1000.0 FROM points WHERE minute = (SELECT min(minute) FROM points)"
    first: float | None = database.execute(query).fetchone()[0]
    return first


def prune(database: Connection, oldest: float, most_bytes: int) -> None:
    """Delete whole minutes from the start, until none is before `oldest` and the rest fits."""
    _delete_before(database, milliseconds(oldest) // MINUTE)
    if size(database) > most_bytes:
        while (excess := size(database) - int(_SPARE * most_bytes)) > 0:
            # A point takes some 40 bytes, so this asks for too few rather than too many.
            last = _minute_of(database, excess // 100)
            _delete_before(database, _END_OF_TIME // MINUTE if last is None else last + 1)
            if last is None:
                break
    _shrink(database)


def _delete_before(database: Connection, minute: int) -> None:
    until = None
    while until != minute:
        last = _minute_of(database, _SLICE)
        until = minute if last is None else min(last + 1, minute)
        with database:
            database.execute("DELETE FROM points WHERE minute < ?", (until,))
    with database:
        database.execute("DELETE FROM visits WHERE ended < ?", (minute * MINUTE,))
        database.execute("DELETE FROM targets WHERE NOT EXISTS (SELECT 1 FROM visits WHERE id = targets.id)")


def _minute_of(database: Connection, index: int) -> int | None:
    row = database.execute("SELECT minute FROM points ORDER BY minute LIMIT 1 OFFSET ?", (index,)).fetchone()
    return None if row is None else int(row[0])


def erase(database: Connection, target: str) -> tuple[int, int]:
    """Leave nothing of a target, in the journal either. Returns the number of its points and visits."""
    its = "id = (SELECT id FROM targets WHERE target = ?)"
    ever = f"minute IN ({minutes('0', str(_END_OF_TIME))} SELECT * FROM minutes)"
    with database:
        points = database.execute(f"DELETE FROM points WHERE {ever} AND {its}", (target,)).rowcount
        visits = database.execute(f"DELETE FROM visits WHERE {its}", (target,)).rowcount
        database.execute("DELETE FROM targets WHERE target = ?", (target,))
    _shrink(database)
    return points, visits


def _shrink(database: Connection) -> None:
    database.executescript("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE);")
