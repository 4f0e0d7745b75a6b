"""Compare each truth point with the estimate that a subscriber would have held at that moment."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from radiofix.tracking.estimate import Estimate
from radiofix_drivers.transports.files import TruthPoint

SETTLE = 3.0  # seconds at the start of the truth that are not scored
CHI2_95 = 5.991  # squared Mahalanobis radius of the 95% ellipse


class Match(NamedTuple):
    """A truth point, and the newest estimate of its target that is not later than it."""

    truth: TruthPoint
    estimate: Estimate | None

    @property
    def error(self) -> float:
        """Metres. Infinite while there is no estimate."""
        if self.estimate is None:
            return math.inf
        return math.hypot(self.estimate.x - self.truth.x, self.estimate.y - self.truth.y)

    @property
    def inside_95(self) -> bool:
        if self.estimate is None:
            return False
        dx, dy = self.estimate.x - self.truth.x, self.estimate.y - self.truth.y
        (xx, xy), (_, yy) = self.estimate.cov
        determinant = xx * yy - xy * xy
        return determinant > 0 and yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy <= CHI2_95 * determinant


class Score(NamedTuple):
    median: float
    p90: float
    inside_95: float
    """Share of points that lie in their estimate's 95% ellipse."""
    points: int
    right_floor: float | None
    """Share of the points that name a floor."""


def match(truth: Iterable[TruthPoint], estimates: Iterable[Estimate], settle: float = SETTLE) -> list[Match]:
    """Pair up the truth with estimates, which must be in time order and are not kept unless paired."""
    points = sorted(truth, key=lambda point: point.time)
    waiting = [point for point in reversed(points) if point.time >= points[0].time + settle]
    held: dict[str, Estimate | None] = dict.fromkeys(point.target for point in points)
    matches = []
    for estimate in estimates:
        while waiting and waiting[-1].time < estimate.time:
            point = waiting.pop()
            matches.append(Match(point, held[point.target]))
        if estimate.target in held:
            held[estimate.target] = estimate
    return matches + [Match(point, held[point.target]) for point in reversed(waiting)]


def summarise(matches: Sequence[Match]) -> Score:
    """Pool matches, of one recording or several. There must be at least one."""
    errors = sorted(pair.error for pair in matches)
    floors = [
        estimate is not None and estimate.floor == point.floor for point, estimate in matches if point.floor
    ]
    return Score(
        median=errors[len(errors) // 2],
        p90=errors[int(len(errors) * 0.9)],
        inside_95=sum(pair.inside_95 for pair in matches) / len(matches),
        points=len(matches),
        right_floor=sum(floors) / len(floors) if floors else None,
    )


def score(truth: Iterable[TruthPoint], estimates: Iterable[Estimate], settle: float = SETTLE) -> Score:
    return summarise(match(truth, estimates, settle))
