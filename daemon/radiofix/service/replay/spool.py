"""A recording's readings in a temporary file, so that it can be played again, even if it came from a pipe."""

import pickle
from collections.abc import Iterable, Iterator
from typing import IO

from radiofix_drivers.table import ReadingTable


class Spool:
    """`file` is empty and has no name. The readings are in time order."""

    def __init__(self, file: IO[bytes], tables: Iterable[ReadingTable]) -> None:
        self._file, self._blocks = file, 0
        self.first = self.last = 0.0
        for table in filter(len, tables):
            if not self._blocks:
                self.first = float(table["time"][0])
            self.last = float(table["time"][-1])
            pickle.dump(table, file)
            self._blocks += 1

    @property
    def empty(self) -> bool:
        return not self._blocks

    def __iter__(self) -> Iterator[ReadingTable]:
        """From the start. An earlier iterator must not be used again."""
        self._file.seek(0)
        for _ in range(self._blocks):
            yield pickle.load(self._file)
