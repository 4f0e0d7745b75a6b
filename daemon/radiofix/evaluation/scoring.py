"""Compare each truth point with the estimate that a subscriber would have held at that moment."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from radiofix.site.constants import CHI2_95
from radiofix.tracking.estimate import Estimate
from radiofix_drivers.transports.files import TruthPoint

SETTLE = 3.0  # seconds at the start of the truth that are not scored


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
    scored = (point for point in points if point.time >= points[0].time + settle)
    waiting = [list(moment) for _, moment in itertools.groupby(scored, lambda point: point.time)][::-1]
    named, held, matches = {point.target for point in points}, dict[str, Estimate](), []
    for estimate in estimates:
        while waiting and waiting[-1][0].time < estimate.time:
            matches += match_held(waiting.pop(), held)
        if estimate.existence is not None and estimate.state == "away":
            held.pop(estimate.target, None)
        elif estimate.existence is not None or estimate.target in named:
            held[estimate.target] = estimate
    return matches + [pair for moment in reversed(waiting) for pair in match_held(moment, held)]


def match_held(points: Sequence[TruthPoint], held: Mapping[str, Estimate]) -> list[Match]:
    """Pair the points of one moment by id, and the others with the nearest anonymous tracks."""
    unpaired = [point for point in points if point.target not in held]
    tracks = [each for each in held.values() if each.existence is not None] if unpaired else []
    nearest = dict(pair_up(unpaired, tracks)) if tracks else {}
    return [Match(point, held.get(point.target) or nearest.get(point)) for point in points]


def pair_up(
    truth: Sequence[TruthPoint], estimates: Sequence[Estimate], cutoff: float = math.inf
) -> list[Match]:
    """One match for each point, with the least squared error. No estimate is further than `cutoff`."""
    import numpy as np
    from scipy.optimize import linear_sum_assignment

    errors = np.array([[Match(point, each).error for each in estimates] for point in truth])
    errors = errors.reshape(len(truth), len(estimates))
    rows, columns = linear_sum_assignment(np.minimum(errors, cutoff) ** 2)
    pairs = zip(rows.tolist(), columns.tolist(), strict=True)
    chosen = {row: estimates[column] for row, column in pairs if errors[row, column] < cutoff}
    return [Match(point, chosen.get(row)) for row, point in enumerate(truth)]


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
