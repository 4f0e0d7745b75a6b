"""The folder in which mosquitto keeps retained messages, for one broker at a time."""

import asyncio
import contextlib
import fcntl
import os
from collections.abc import AsyncIterator
from pathlib import Path
from typing import NamedTuple

from radiofix.service.supervision.health import Health

_TRIES = 60  # 3 s, in which the broker of a daemon that was killed saves and ends


class Storage(NamedTuple):
    folder: Path
    lock: int
    """A descriptor. The broker inherits it, so the folder stays locked until both have ended."""


@contextlib.asynccontextmanager
async def storage(folder: Path | None, health: Health) -> AsyncIterator[Storage | None]:
    """None if there is no folder, or it cannot be had: a broker that forgets is better than none."""
    with contextlib.ExitStack() as stack:
        found = None
        if folder is not None:
            try:
                found = await _lock(folder, stack)
            except OSError as error:
                why = "another radiofix uses it" if isinstance(error, BlockingIOError) else error.strerror
                health.warn("retained", f"retained messages are not kept, since {folder} is unusable: {why}")
        yield found


async def _lock(folder: Path, stack: contextlib.ExitStack) -> Storage:
    lock = _open(folder)
    stack.callback(os.close, lock)
    for _ in range(_TRIES):
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return Storage(folder, lock)
        await asyncio.sleep(0.05)
    raise BlockingIOError


def _open(folder: Path) -> int:
    folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.mkdir(mode=0o700, exist_ok=True)
    return os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o600)
