"""Where targets really were, at any moment between the points of a truth file."""

import bisect
from collections.abc import Iterable

from radiofix_drivers.transports.files import TruthPoint

_HOLDS = 10.0  # seconds for which a point still says something


class Truth:
    def __init__(self, points: Iterable[TruthPoint]) -> None:
        self._paths: dict[str, list[TruthPoint]] = {}
        for point in sorted(points, key=lambda point: point.time):
            self._paths.setdefault(point.target, []).append(point)

    def at(self, time: float) -> list[TruthPoint]:
        return [point for path in self._paths.values() if (point := _along(path, time))]


def _along(path: list[TruthPoint], time: float) -> TruthPoint | None:
    index = bisect.bisect_right(path, time, key=lambda point: point.time)
    if not index or time - path[index - 1].time > _HOLDS:
        return None
    before, after = path[index - 1], path[min(index, len(path) - 1)]
    if not 0 < after.time - before.time <= _HOLDS:
        return before
    share = (time - before.time) / (after.time - before.time)
    x, y = before.x + share * (after.x - before.x), before.y + share * (after.y - before.y)
    return before._replace(time=time, x=x, y=y)
