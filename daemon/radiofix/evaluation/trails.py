"""The paths of a few targets, thinned so that a recording of any length fits in memory."""

from collections import Counter
from collections.abc import Iterable, Iterator

from radiofix.tracking.estimate import Estimate

_TARGETS = 10
_POINTS = 4000  # of each


class Trails:
    def __init__(self) -> None:
        self.paths: dict[str, list[Estimate]] = {}
        self.complete = True
        """False if further targets were left out."""
        self._seen: Counter[str] = Counter()
        self._strides: dict[str, int] = {}

    def following(self, estimates: Iterable[Estimate]) -> Iterator[Estimate]:
        """Pass the estimates on, keeping an even sample of them."""
        for estimate in estimates:
            if estimate.target in self.paths or len(self.paths) < _TARGETS:
                self._add(estimate)
            else:
                self.complete = False
            yield estimate

    def _add(self, estimate: Estimate) -> None:
        target = estimate.target
        path = self.paths.setdefault(target, [])
        if self._seen[target] % self._strides.setdefault(target, 1) == 0:
            path.append(estimate)
        self._seen[target] += 1
        if len(path) >= _POINTS:
            del path[1::2]
            self._strides[target] *= 2
