"""The zones that consumers have been told a target is in, on disk, so that a crash costs none its `leave`.

The file is JSON Lines: a header with the format and its version, and then `[inside, target, zone, name]` for
each change. Appending without a sync is kind to an SD card, and is enough for anything but a power cut.
"""

import asyncio
import hashlib
import logging
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import msgspec

from radiofix.service.aside import set_aside
from radiofix.service.health import Health
from radiofix.service.presence import ZoneEvent

log = logging.getLogger(__name__)

FORMAT = "radiofix-zones"
VERSION = 1
_SPARE_LINES = 200

Key = tuple[str, str]
"""A target and a zone."""
_Change = tuple[bool, str, str, str | None]


class _Header(msgspec.Struct):
    format: str
    version: int


def zones_file(state_file: Path, destination: str) -> Path:
    """Each broker and prefix has its own, since each has its own consumers."""
    return state_file.with_suffix(f".{hashlib.sha256(destination.encode()).hexdigest()[:8]}.zones")


class OpenZones:
    """Without a path, it only remembers."""

    def __init__(self, path: Path | None, health: Health) -> None:
        self.names: dict[Key, str | None] = {}
        """The target's name, for each zone that is open."""
        self._path, self._health = path, health
        self._lines: int | None = None  # None if the file has to be written anew

    async def load(self) -> None:
        if (path := self._path) is None:
            return
        try:
            self._apply(await asyncio.to_thread(_read, path))
        except OSError as error:
            self._path = None  # what cannot be read must not be overwritten
            self._health.fail("zones", f"cannot read the open zones in {path}: {error.strerror}")

    async def sending(self, events: Sequence[ZoneEvent]) -> None:
        """Before they are sent: an `enter` may arrive even if its receipt does not."""
        entered = (e for e in events if e.event == "enter" and (e.target, e.zone) not in self.names)
        await self._record([(True, e.target, e.zone, e.name) for e in entered])

    async def sent(self, events: Sequence[ZoneEvent], confirmed: int) -> None:
        last = {(e.target, e.zone): e for e in events[:confirmed]}
        last |= {(e.target, e.zone): e for e in events[confirmed:] if e.event == "enter"}
        await self._record([(False, *key, None) for key, e in last.items() if e.event == "leave"])

    def _apply(self, changes: Iterable[_Change]) -> None:
        for inside, target, zone, name in changes:
            if inside:
                self.names[target, zone] = name
            else:
                self.names.pop((target, zone), None)

    async def _record(self, changes: list[_Change]) -> None:
        self._apply(changes)
        if (path := self._path) is None or not changes:
            return
        lines, self._lines = self._lines, None
        whole = lines is None or not self.names or lines > 4 * len(self.names) + _SPARE_LINES
        if whole:
            lines, changes = 0, [(True, *key, name) for key, name in self.names.items()]
        try:
            await asyncio.to_thread(_replace if whole else _append, path, changes)
        except OSError as error:
            self._health.fail("zones", f"cannot save the open zones to {path}: {error.strerror}")
        else:
            self._lines = (lines or 0) + len(changes) or None
            self._health.recover("zones")


def _read(path: Path) -> list[_Change]:
    try:
        first, *lines = path.read_bytes().split(b"\n")
    except FileNotFoundError:
        return []
    try:
        header = msgspec.json.decode(first, type=_Header)
    except (ValueError, msgspec.DecodeError, RecursionError):
        header = _Header("", 0)
    if header.format != FORMAT or header.version > VERSION:
        why = "newer" if header.format == FORMAT else "damaged"
        log.warning("The list of open zones is %s, and is set aside as %s", why, set_aside(path, why))
        return []
    changes = []
    for line in filter(None, lines):
        try:
            changes.append(msgspec.json.decode(line, type=_Change))
        except (ValueError, msgspec.DecodeError):
            log.warning("%s has a damaged line, as after a power cut; a zone may miss its leave", path)
    return changes


def _append(path: Path, changes: list[_Change]) -> None:
    with path.open("r+b") as file:  # one that has gone is an error, and the next change writes it anew
        file.seek(0, os.SEEK_END)
        file.write(msgspec.json.Encoder().encode_lines(changes))


def _replace(path: Path, changes: list[_Change]) -> None:
    if not changes:
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.touch(0o600)
        draft.write_bytes(msgspec.json.Encoder().encode_lines([_Header(FORMAT, VERSION), *changes]))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
