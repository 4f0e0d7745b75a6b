"""How `radiofix history --delete` tells a running daemon to forget what it still has in memory.

The HTTP port is read-only, so the command leaves an empty file in a folder. Its name is a digest of the id,
since it stays until a daemon runs.
"""

import contextlib
import hashlib
from pathlib import Path


def digest(target: str) -> str:
    return hashlib.sha256(target.encode()).hexdigest()


def ask_to_forget(state_file: Path, target: str) -> None:
    _folder(state_file).mkdir(mode=0o700, exist_ok=True)
    (_folder(state_file) / digest(target)).touch(0o600)


def take_requests(state_file: Path) -> set[str]:
    """The digests that have been left since the last call."""
    taken = set()
    with contextlib.suppress(OSError):  # usually, there is no such folder
        for request in _folder(state_file).iterdir():
            request.unlink()
            taken.add(request.name)
    return taken


def _folder(state_file: Path) -> Path:
    return state_file.with_suffix(".forget")
