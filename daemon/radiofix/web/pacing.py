"""Keeps what viewers cost bounded, however many there are and however fast they ask."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

T = TypeVar("T")

_REST = 30  # times as long as a piece of work took: it gets about 3% of a core
_LONGEST_REST = 1.0  # seconds


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result, and the seconds that should pass before this is done again."""
    began = time.thread_time()
    result = work()
    return result, min(_REST * (time.thread_time() - began), _LONGEST_REST)


class Shared(Generic[T]):
    """All who ask get the same answer until its rest is over. `make` returns the answer and that rest."""

    def __init__(self, make: Callable[[], Awaitable[tuple[T, float]]]) -> None:
        self._make, self._lock, self._until = make, asyncio.Lock(), -math.inf

    async def get(self) -> T:
        async with self._lock:
            if time.monotonic() >= self._until:
                self._answer, rest = await self._make()
                self._until = time.monotonic() + rest
            return self._answer


class Turns:
    """For answers that differ between viewers: one at a time, each after the rest of the one before."""

    def __init__(self) -> None:
        self._lock, self._until = asyncio.Lock(), -math.inf

    async def take(self, make: Callable[[], Awaitable[tuple[T, float]]]) -> T:
        async with self._lock:
            await asyncio.sleep(max(self._until - time.monotonic(), 0.0))
            answer, rest = await make()
            self._until = time.monotonic() + rest
            return answer
