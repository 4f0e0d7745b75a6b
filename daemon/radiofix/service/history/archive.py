"""Writes the history in batches and answers questions about it, on a thread that tracking never waits for."""

import asyncio
import math
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NoReturn, TypeVar, TypeVarTuple

from msgspec.json import encode

from radiofix.config.keys.history import History
from radiofix.service.history import changes, queries
from radiofix.service.history.backlog import Backlog
from radiofix.service.history.store import Store
from radiofix.service.shared.clocks import elapsed
from radiofix.service.supervision.health import Health
from radiofix.web.source import HistoryError

T = TypeVar("T")
Ts = TypeVarTuple("Ts")

_WRITE_EVERY = 10.0  # seconds
_PRUNE_EVERY = 600.0


class Archive:
    """It exists also while history is off, and then touches no file."""

    def __init__(self, settings: History | None, path: Path | None, health: Health) -> None:
        self.settings = settings
        self.backlog = Backlog()
        self.size = 0
        """Bytes."""
        self._first: float | None = None
        self._path, self._health, self._store = path, health, Store(path)
        self._thread = ThreadPoolExecutor(1, "history")
        self._turn = asyncio.Lock()
        self._written = self._pruned = -math.inf

    def reconfigure(self, settings: History | None) -> None:
        if settings != self.settings:
            self.settings, self._written, self._pruned = settings, -math.inf, -math.inf
        if settings is None:
            self.backlog.finish_all()

    @property
    def first(self) -> float | None:
        return None if self._first is None else max(self._first, self._oldest())

    async def run(self) -> NoReturn:
        while True:
            # An empty history is written sooner, so that the map has something to go back to.
            if elapsed() - self._written >= _WRITE_EVERY or not (self._first or self._failing):
                await self._write()
            await asyncio.sleep(1.0)

    async def close(self) -> None:
        self.backlog.finish_all()
        await self._write()
        await asyncio.get_running_loop().run_in_executor(self._thread, self._store.close)
        self._thread.shutdown(wait=False)

    async def erase(self, target: str) -> None:
        async with self._turn:
            self.backlog.forget(target)
            if self.settings is not None:
                await self._change(changes.erase, target)

    async def track(self, target: str, start: float, end: float) -> bytes:
        start = max(start, self._oldest())
        return await self._ask(lambda database: queries.track(database, target, start, end))

    async def visits(self, target: str, end: float) -> bytes:
        return await self._ask(lambda database: queries.recent_visits(database, target, self._oldest(), end))

    async def places(self, moment: float) -> bytes:
        return await self._ask(lambda database: queries.places(database, self._oldest(), moment))

    @property
    def _failing(self) -> bool:
        return "history" in self._health.faults

    def _oldest(self) -> float:
        """Nothing before it is shown, even if it has not been deleted yet."""
        return max(time.time() - 86400 * self.settings.days, 0.0) if self.settings else 0.0

    async def _ask(self, query: Callable[[sqlite3.Connection], object]) -> bytes:
        if elapsed() - self._written >= 1.0 and not self._failing:
            await self._write()
        try:
            async with self._turn:
                return await self._use(lambda database: encode(query(database)))
        except (sqlite3.Error, OSError) as error:
            raise HistoryError(f"cannot read the history: {_cause(error)}") from None

    async def _write(self) -> None:
        # A batch is put back or written, also if the one who asked has stopped waiting.
        await asyncio.shield(self._write_and_prune())

    async def _write_and_prune(self) -> None:
        async with self._turn:
            self._written, batch = elapsed(), self.backlog.take()
            written = not (batch.points or batch.visits) or await self._change(changes.write, batch)
            if self.settings is None:
                self._health.recover("history")
                return
            if not written:
                self.backlog.put_back(batch)
            if await self._prune(self.settings.megabytes * 10**6) and written:
                self._health.recover("history")

    async def _prune(self, most_bytes: int) -> bool:
        if elapsed() - self._pruned >= _PRUNE_EVERY or self.size > most_bytes:
            if not await self._change(changes.prune, self._oldest(), most_bytes):
                return False
            self._pruned = elapsed()
        return True

    async def _change(self, change: Callable[[sqlite3.Connection, *Ts], object], *arguments: *Ts) -> bool:
        """Whether it worked."""

        def apply(database: sqlite3.Connection) -> tuple[int, float | None]:
            change(database, *arguments)
            return changes.size(database), changes.first_time(database)

        try:
            self.size, self._first = await self._use(apply)
        except (sqlite3.Error, OSError) as error:
            self._health.fail("history", f"cannot save the history to {self._path}: {_cause(error)}")
            return False
        return True

    async def _use(self, work: Callable[[sqlite3.Connection], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._store.use, work)


def _cause(error: Exception) -> object:
    return error.strerror if isinstance(error, OSError) else error
