"""A recording's readings in a temporary file, so that it can be played again, even if it came from a pipe."""

import itertools
import pickle
from collections.abc import Iterable, Iterator
from typing import IO

from radiofix_drivers.reading import Reading

_BLOCK = 1000


class Spool:
    """`file` is empty and has no name. The readings are in time order."""

    def __init__(self, file: IO[bytes], readings: Iterable[Reading]) -> None:
        self._file, self._blocks = file, 0
        self.first = self.last = 0.0
        readings = iter(readings)
        while block := list(itertools.islice(readings, _BLOCK)):
            if not self._blocks:
                self.first = block[0].time or 0.0
            self.last = block[-1].time or 0.0
            pickle.dump(block, file)
            self._blocks += 1

    @property
    def empty(self) -> bool:
        return not self._blocks

    def __iter__(self) -> Iterator[Reading]:
        """From the start. An earlier iterator must not be used again."""
        self._file.seek(0)
        for _ in range(self._blocks):
            yield from pickle.load(self._file)
