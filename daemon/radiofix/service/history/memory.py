"""What the daemon remembers of where targets were, as one part."""

import asyncio
import contextlib
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NoReturn

from radiofix.config import Config
from radiofix.service.history.archive import Archive
from radiofix.service.history.away import AwayTargets
from radiofix.service.history.away_file import AwayFile, last_seen_file
from radiofix.service.history.database import history_file
from radiofix.service.history.erasures import digest, take_requests
from radiofix.service.supervision.health import Health
from radiofix.tracking.estimate import Estimate

_CLOSING = 5.0  # seconds that a stop waits for the disk


class Memory:
    """Without a state file, it lasts as long as the process."""

    def __init__(
        self, config: Config, latest: Mapping[str, Estimate], health: Health, state_file: Path | None
    ) -> None:
        self.away = AwayTargets(config)
        self.archive = Archive(config.history, state_file and history_file(state_file), health)
        self._latest, self._state_file = latest, state_file
        self._file = AwayFile(last_seen_file(state_file), self.away, latest, health) if state_file else None

    def reconfigure(self, config: Config) -> None:
        self.away.reconfigure(config)
        self.archive.reconfigure(config.history)

    def note(self, estimates: Sequence[Estimate]) -> None:
        """Take a step's estimates, before they are in `latest`."""
        self.away.note(estimates, self._latest)
        if self.archive.settings is not None:
            self.archive.backlog.note(estimates)

    def before_clock_step(self) -> None:
        """No visit may span it: its length would be wrong, or negative."""
        self.archive.backlog.finish_all()

    async def load(self) -> None:
        if self._file is not None:
            await self._file.load()

    async def run(self) -> NoReturn:
        """Looks after the away targets. The archive has a task of its own."""
        while True:
            self.away.expire(time.time())
            erased = await self._erase_as_asked()
            if self._file is not None and (erased or self._file.due):
                await self._file.save()
            await asyncio.sleep(1.0)

    async def close(self) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CLOSING):
                await self._erase_as_asked()
                if self._file is not None:
                    await self._file.save()
                await self.archive.close()

    async def _erase_as_asked(self) -> bool:
        if self._state_file is None or not (
            asked := await asyncio.to_thread(take_requests, self._state_file)
        ):
            return False
        for target in {each.target for each in self.away.entries()} | self.archive.backlog.targets():
            if digest(target) in asked:
                self.away.forget(target)
                await self.archive.erase(target)
        return True
