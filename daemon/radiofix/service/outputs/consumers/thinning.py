"""Fewer estimates, for programs that write each message to a database."""

import math

from radiofix.service.shared.clocks import elapsed
from radiofix.tracking.estimate import Estimate

MIN_MOVE = 0.5  # metres
REFRESH = 60.0  # seconds; a target that is heard but lies still is passed on this often


class Thinner:
    """Passes on a target's estimates at most once per interval. The last of a walk is late, never lost."""

    def __init__(self) -> None:
        self._passed: dict[str, tuple[float, Estimate]] = {}
        self._waiting: dict[str, Estimate] = {}

    def offer(self, estimate: Estimate) -> None:
        _, last = self._passed.get(estimate.target, (0.0, None))
        if (
            last is None
            or estimate.target in self._waiting
            or math.hypot(estimate.x - last.x, estimate.y - last.y) >= MIN_MOVE
            or abs(estimate.time - last.time) >= REFRESH
        ):
            self._waiting[estimate.target] = estimate

    def forget(self, target: str) -> None:
        """Its next estimate is due at once."""
        self._passed.pop(target, None)
        self._waiting.pop(target, None)

    def due(self, interval: float) -> list[Estimate]:
        now = elapsed()
        ready = [
            estimate
            for target, estimate in self._waiting.items()
            if target not in self._passed or now - self._passed[target][0] >= interval
        ]
        for estimate in ready:
            del self._waiting[estimate.target]
            self._passed[estimate.target] = now, estimate
        return ready
