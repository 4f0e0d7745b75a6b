"""Tells the user, once for each, of sensors that are heard but not configured."""

import logging
from collections.abc import Iterable

from radiofix.config.problems import dotted, quoted
from radiofix.tracking.views import Stranger

log = logging.getLogger(__name__)

MAX_REPORTED = 100


class UnknownSensors:
    def __init__(self) -> None:
        self._reported: set[str] = set()

    def report(self, strangers: Iterable[Stranger]) -> None:
        for stranger in strangers:
            if stranger.id not in self._reported and len(self._reported) < MAX_REPORTED:
                self._reported.add(stranger.id)
                log.warning("%s", _advice(stranger))
                if len(self._reported) == MAX_REPORTED:
                    log.warning("Further unknown sensors are counted, but not logged")


def _advice(stranger: Stranger) -> str:
    lines = [
        f"Unknown sensor {stranger.id!r}: its readings are dropped. If it is a new one, add",
        f"  [{dotted(('sensors', stranger.id))}]",
        "  position = [x, y, z]",
    ]
    if stranger.nearest is not None:
        lines += [
            f"The nearest configured name is {stranger.nearest!r}. If it is that one, add to its table",
            f"  aliases = [{quoted(stranger.id)}]",
        ]
    return "\n".join(lines)
