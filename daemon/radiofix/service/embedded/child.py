"""A broker's process, which cannot outlive the daemon."""

import asyncio
import contextlib
import os
import signal
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

MAX_PACKET = 2**24  # room for a batch of estimates; a client that sends more is disconnected
MAX_CLIENTS = 10_000

# In a group of its own it misses Ctrl-C, so that the daemon can still say `offline` as it stops.
# The kernel sends it SIGTERM when the daemon ends in any way, and mosquitto saves on that.
_LAUNCHER = f"""
import ctypes, os, resource, signal, sys
os.setpgid(0, 0)
signal.pthread_sigmask(signal.SIG_SETMASK, [signal.SIGHUP])
PR_SET_PDEATHSIG = 1
ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGTERM))
if os.getppid() == int(sys.argv[1]):
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min({MAX_CLIENTS + 100}, most), most))
    os.execv(sys.argv[2], sys.argv[2:])
"""
# The rest may hold secrets, or would let mosquitto tell systemd that the daemon is ready.
_INHERITED = ("PATH", "HOME", "LD_LIBRARY_PATH", "PYTHONPATH", "PYTHONHOME")


class StartError(Exception):
    """A broker did not come up. The text says why."""

    def __init__(self, why: str, *, crashed: bool = False) -> None:
        super().__init__(why)
        self.crashed = crashed


def settings_folder() -> tempfile.TemporaryDirectory[str]:
    """For files that hold credentials while a broker starts: private, and in memory where possible."""
    return tempfile.TemporaryDirectory(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None)


class Child:
    def __init__(self, process: asyncio.subprocess.Process, on_line: Callable[[str], None]) -> None:
        self._process = process
        self._last_lines: deque[str] = deque(maxlen=3)
        self.ended = asyncio.create_task(self._follow(on_line), name="embedded broker's output")

    @classmethod
    async def start(
        cls,
        command: Sequence[str],
        on_line: Callable[[str], None],
        folder: Path | None = None,
        lock: int = asyncio.subprocess.DEVNULL,
    ) -> Self:
        """It holds `lock` open as its standard input. uvloop's `pass_fds` fails under the unit's filter."""
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-I", "-S", "-c", _LAUNCHER, str(os.getpid()), *command),
            stdin=lock,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
            cwd=folder,
            env={name: os.environ[name] for name in _INHERITED if name in os.environ},
        )
        return cls(process, on_line)

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def fate(self) -> str:
        """How it ended."""
        return f"ended with status {self._process.returncode}"

    @property
    def last_words(self) -> str:
        return " ".join(self._last_lines)

    def is_busy(self) -> bool:
        """Whether it is computing, or waiting for a CPU or the disk. One that hangs is asleep or stopped."""
        with contextlib.suppress(OSError):
            stats = Path(f"/proc/{self._process.pid}/task").glob("*/stat")
            return any(stat.read_bytes().rpartition(b") ")[2][:1] in (b"R", b"D") for stat in stats)
        return False

    def signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError):
            self._process.send_signal(number)

    async def stop(self, grace: float) -> None:
        """It has `grace` seconds to save what it holds."""
        try:
            self.signal(signal.SIGTERM)
            self.signal(signal.SIGCONT)
            await asyncio.wait([self.ended], timeout=grace)
        finally:
            self.signal(signal.SIGKILL)
        await self._process.wait()

    async def _follow(self, on_line: Callable[[str], None]) -> None:
        assert self._process.stdout is not None
        while not self._process.stdout.at_eof():
            with contextlib.suppress(ValueError):  # a line that is too long is skipped
                if line := (await self._process.stdout.readline())[:300].decode(errors="replace").strip():
                    self._last_lines.append(line)
                    on_line(line)
        await self._process.wait()
