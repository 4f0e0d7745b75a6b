"""Score tracks that have no identity, by pairing them with the nearest true targets."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from radiofix.evaluation.scoring import Match, pair_up
from radiofix.tracking.estimate import Estimate
from radiofix_drivers.transports.files import TruthPoint

GRACE = 5.0  # seconds after a birth or a death in which the count is not scored


def gospa(matches: Sequence[Match], estimates: int, cutoff: float) -> float:
    """Rahmathullah, García-Fernández and Svensson's metric, with p = 2 and α = 2, of a `pair_up`."""
    errors = [pair.error for pair in matches if pair.estimate]
    unpaired = len(matches) + estimates - 2 * len(errors)
    return float((sum(error**2 for error in errors) + unpaired * cutoff**2 / 2) ** 0.5)


@dataclass
class Tally:
    """Sums over the steps of one run or of several."""

    cutoff: float
    matches: list[Match] = field(default_factory=list)
    """Those that have an estimate."""
    gospas: list[float] = field(default_factory=list)
    counts_right: list[bool] = field(default_factory=list)
    switches: int = 0
    target_seconds: float = 0.0

    def add_run(self, truth: Mapping[float, Sequence[TruthPoint]], estimates: Iterable[Estimate]) -> None:
        """At each time of `truth`, score what a subscriber would have held. Both are in time order."""
        stream, held, ids = iter(estimates), dict[str, Estimate](), dict[str, str]()
        upcoming, present = next(stream, None), set[str]()
        changed = previous = min(truth, default=0.0)
        for time, points in truth.items():
            while upcoming and upcoming.time <= time:
                held[upcoming.target] = upcoming
                if upcoming.state == "away":
                    del held[upcoming.target]
                upcoming = next(stream, None)
            if present != (present := {point.target for point in points}):
                changed = time
            if time - changed >= GRACE:
                self.counts_right.append(len(held) == len(points))
            matches = pair_up(points, list(held.values()), self.cutoff)
            self.gospas.append(gospa(matches, len(held), self.cutoff))
            self.matches += [pair for pair in matches if pair.estimate]
            self._follow(points, held, ids)
            self.target_seconds += len(points) * (time - previous)
            previous = time

    def _follow(self, points: Sequence[TruthPoint], held: dict[str, Estimate], ids: dict[str, str]) -> None:
        """As in CLEAR MOT, a target keeps its track while that is near, and a change of track is a switch."""
        kept = {
            ids[point.target]: point
            for point in points
            if Match(point, held.get(ids.get(point.target, ""))).error < self.cutoff
        }
        free = [estimate for target, estimate in held.items() if target not in kept]
        for point, estimate in pair_up(
            [each for each in points if each not in kept.values()], free, self.cutoff
        ):
            if estimate:
                self.switches += point.target in ids
                ids[point.target] = estimate.target

    @property
    def count_right(self) -> float:
        return float(np.mean(self.counts_right))

    @property
    def switch_rate(self) -> float:
        """For each target and 100 s."""
        return 100 * self.switches / self.target_seconds
