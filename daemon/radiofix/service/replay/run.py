"""One pass of a tracker through a recording, which can be halted at any time."""

import math
import time
from collections import Counter
from collections.abc import Iterator

from radiofix.config import Config
from radiofix.service.replay.spool import Spool
from radiofix.tracking.estimate import Estimate
from radiofix.tracking.playback import play
from radiofix.tracking.tracker import Tracker
from radiofix_drivers.reading import Reading

_SLICE = 0.05  # seconds of work, after which the viewer gets a turn


def step_time(config: Config, moment: float) -> float:
    """Of the step that takes what happens at that moment."""
    return round(math.ceil(moment / config.filter.interval) * config.filter.interval, 6)


class Run:
    """It belongs to one thread. Its estimates are those of `radiofix replay` with the same seed."""

    def __init__(self, config: Config, spool: Spool, seed: int) -> None:
        self.drops: Counter[str] = Counter()
        self.tracker = Tracker(config, seed=seed, on_drop=lambda why: self.drops.update([why.reason]))
        self.tracker.warm_up()
        self._upcoming = spool.first  # the time of the first reading that no step has taken
        self._steps = play(self.tracker, self._watching(spool))

    def advance(self, until: float) -> tuple[list[list[Estimate]], float]:
        """Take the steps up to that time, or some of them. Also returns the time that was reached."""
        steps: list[list[Estimate]] = []
        began = time.monotonic()
        while (due := self._next_step()) <= until:
            steps.append(next(self._steps))
            if time.monotonic() - began > _SLICE:
                return steps, due
        return steps, until

    def _next_step(self) -> float:
        if self._upcoming == math.inf:
            return math.inf
        return step_time(self.tracker.config, min(self._upcoming, self.tracker.next_due))

    def _watching(self, spool: Spool) -> Iterator[Reading]:
        for reading in spool:
            self._upcoming = reading.time or 0.0
            yield reading
        self._upcoming = math.inf
