"""What is wrong with the daemon now, and how often something has gone wrong."""

import asyncio
import logging
from collections import Counter
from dataclasses import dataclass, field

from radiofix.service.clocks import elapsed
from radiofix.service.drops import LOG_INTERVAL

log = logging.getLogger(__name__)

PARTS = ("consumer", "learning", "state")
_LINES_PER_INTERVAL = 10


@dataclass
class Connection:
    """A broker, a serial port or a polled source."""

    name: str
    up: bool = False
    detail: str = "connecting"
    losses: int = 0
    tried: asyncio.Event = field(default_factory=asyncio.Event)
    _logged: list[float] = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.name}: {self.detail}"

    def report(self, up: bool, detail: str) -> None:
        self.losses += self.up and not up
        self.up, self.detail = up, detail
        self.tried.set()
        if self._may_log():
            log.log(logging.INFO if up else logging.WARNING, "%s", self)

    def _may_log(self) -> bool:
        """A connection that flaps is logged a few times a minute, not each time."""
        now = elapsed()
        self._logged = [when for when in self._logged if now - when < LOG_INTERVAL]
        if len(self._logged) >= _LINES_PER_INTERVAL:
            return False
        self._logged.append(now)
        return True


class Health:
    def __init__(self) -> None:
        self.connections: dict[str, Connection] = {}
        self.errors = Counter(dict.fromkeys(PARTS, 0))
        self.faults: dict[str, str] = {}
        """By part. Each stands until that part works again."""
        self._logged: dict[str, float] = {}

    def fail(self, part: str, problem: str, error: Exception | None = None) -> None:
        """Something failed that tracking can do without. Pass `error` to log its traceback."""
        self.errors[part] += 1
        self.faults[part] = problem
        if part not in self._logged or elapsed() - self._logged[part] >= LOG_INTERVAL:
            self._logged[part] = elapsed()
            log.error("%s", problem, exc_info=error)

    def recover(self, part: str) -> None:
        self.faults.pop(part, None)

    def problems(self) -> list[str]:
        down = [str(connection) for connection in self.connections.values() if not connection.up]
        return down + list(self.faults.values())
