"""The daemon's connection to the history, which outlives a damaged or deleted file."""

import logging
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from radiofix.service.history.database import beyond_repair, connect
from radiofix.service.shared.aside import set_aside

log = logging.getLogger(__name__)

T = TypeVar("T")


class Store:
    """It blocks on the disk, and belongs to one thread."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._database: sqlite3.Connection | None = None

    def use(self, work: Callable[[sqlite3.Connection], T]) -> T:
        """Raises `sqlite3.Error` or `OSError` for trouble that a new file would not cure."""
        try:
            return work(self._open())
        except sqlite3.Error as error:
            if self._path is None or (why := beyond_repair(error)) is None:
                raise
            self.close()
            aside = set_aside(self._path, why)
            if (journal := Path(f"{self._path}-wal")).exists():
                journal.rename(f"{aside}-wal")
            log.warning("The history begins afresh, and the old file is set aside as %s: %s", aside, error)
        return work(self._open())

    def close(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None

    def _open(self) -> sqlite3.Connection:
        if self._path is not None and not self._path.exists():
            self.close()  # else it would go on writing to the file that the user has deleted
        if self._database is None:
            self._database = connect(self._path)
        return self._database
