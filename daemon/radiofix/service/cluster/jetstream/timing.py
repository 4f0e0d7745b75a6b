"""The cluster's rhythm. All workers forward, fetch and step at the same moments of each beat.

So a step gets all the readings of a packet, whichever workers decoded them, and each partition needs one
fetch for each beat, however many workers there are. Clocks that disagree cost only delay.
"""

import asyncio
import time

from radiofix.config import Config

PIN_TIMEOUT = 3.0  # seconds without a fetch, after which NATS gives a partition to another worker
FORWARD, FETCH, STEP = 0.0, 0.25, 0.4  # shares of a beat
_SHORTEST_BEAT, _LONGEST_BEAT = 0.1, 1.0
_EARLY = 0.005  # seconds by which a timer may fire too soon


class Beat:
    def __init__(self, config: Config) -> None:
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        self._seconds = min(max(config.filter.interval, _SHORTEST_BEAT), _LONGEST_BEAT)

    async def wait_for(self, phase: float) -> None:
        await asyncio.sleep((phase * self._seconds - time.time() - _EARLY) % self._seconds + _EARLY)


def running() -> bool:
    """False once this task has been cancelled, which nats-py and `wait_for` sometimes swallow."""
    task = asyncio.current_task()
    return task is not None and not task.cancelling()
