"""The last-seen places on disk, one estimate a line, so that they outlast a restart."""

import asyncio
from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec

from radiofix.service.history.away import AwayTargets
from radiofix.service.shared.clocks import elapsed
from radiofix.service.shared.line_files import Header, read_lines, replace_lines
from radiofix.service.supervision.health import Health
from radiofix.tracking.estimate import Estimate

_HEADER = Header("radiofix-last-seen", 1)
# Seconds between writes. SD cards wear, so a longer file waits longer.
_AFTER_A_DEPARTURE = 5.0
_OTHERWISE = 60.0
_FOR_EACH_TARGET = 0.25


def last_seen_file(state_file: Path) -> Path:
    return state_file.with_suffix(".seen")


def read_last_seen(path: Path) -> list[Estimate]:
    return read_lines(path, _HEADER, msgspec.json.Decoder(Estimate), "list of last-seen places")


def write_last_seen(path: Path, estimates: Sequence[Estimate]) -> None:
    replace_lines(path, _HEADER, estimates)


class AwayFile:
    def __init__(self, path: Path, away: AwayTargets, latest: Mapping[str, Estimate], health: Health) -> None:
        self._path, self._away, self._latest, self._health = path, away, latest, health
        self._writing = asyncio.Lock()
        self._saved: list[Estimate] | None = None  # until it has been read, the file must not be overwritten
        self._revision, self._tried = 0, 0.0

    async def load(self) -> None:
        try:
            self._saved = await asyncio.to_thread(read_last_seen, self._path)
        except OSError as error:
            self._health.fail(
                "last_seen", f"cannot read the last-seen places in {self._path}: {error.strerror}"
            )
        else:
            self._revision, self._tried = self._away.revision, elapsed()
            self._away.restore(self._saved)

    @property
    def due(self) -> bool:
        pause = _OTHERWISE if self._away.revision == self._revision else _AFTER_A_DEPARTURE
        return elapsed() - self._tried >= pause + _FOR_EACH_TARGET * len(self._saved or ())

    async def save(self) -> None:
        # A write that a stop has cut loose would share its draft with the last one.
        await asyncio.shield(self._save())

    async def _save(self) -> None:
        async with self._writing:
            estimates = self._away.with_present(self._latest)
            self._revision, self._tried = self._away.revision, elapsed()
            if self._saved is None or self._saved == estimates:
                return
            try:
                await asyncio.to_thread(write_last_seen, self._path, estimates)
            except OSError as error:
                self._health.fail(
                    "last_seen", f"cannot save the last-seen places to {self._path}: {error.strerror}"
                )
            else:
                self._saved = estimates
                self._health.recover("last_seen")
