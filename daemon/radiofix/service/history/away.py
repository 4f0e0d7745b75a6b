"""The targets that have gone, each as it was last seen."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from radiofix.config import Config
from radiofix.tracking.estimate import Estimate, has_passing_id
from radiofix.tracking.readings.identity import Identities

_STRANGERS_KEPT = 7 * 86400.0  # seconds; most ids without a table are passers-by


class AwayTargets:
    """Unlike the `away` message, an entry has the time and the zone of the target's last estimate."""

    def __init__(self, config: Config) -> None:
        self.revision = 0
        """Changes whenever the entries do."""
        self.pushed_out = 0
        self._named: dict[str, Estimate] = {}
        self._strangers: dict[str, Estimate] = {}  # both in the order in which they went
        self.reconfigure(config)

    def __len__(self) -> int:
        return len(self._named) + len(self._strangers)

    def entries(self) -> list[Estimate]:
        return [*self._named.values(), *self._strangers.values()]

    def reconfigure(self, config: Config) -> None:
        self._identities, self._limit = Identities(config), config.limits.away_targets
        before = self.entries()
        self.clear()
        self.restore(before)

    def clear(self) -> None:
        self._named, self._strangers = {}, {}
        self.revision += 1

    def restore(self, estimates: Iterable[Estimate]) -> None:
        """Take entries that were made under another configuration."""
        for estimate in sorted(estimates, key=lambda each: each.time):
            self._add(replace(estimate, name=self._identities.settings(estimate.target).name))

    def note(self, estimates: Iterable[Estimate], latest: Mapping[str, Estimate]) -> None:
        """Take a step's estimates, while `latest` is still that of the step before."""
        for estimate in estimates:
            if estimate.state != "away":
                self.forget(estimate.target)
            elif last := latest.get(estimate.target):
                self._add(last)

    def forget(self, target: str) -> None:
        if self._named.pop(target, None) or self._strangers.pop(target, None):
            self.revision += 1

    def expire(self, now: float) -> None:
        for estimate in list(self._strangers.values()):
            if now - estimate.time > _STRANGERS_KEPT:
                self.forget(estimate.target)

    def with_present(self, latest: Mapping[str, Estimate]) -> list[Estimate]:
        """What a later run should start from: to it, the targets that are here now will be away too."""
        every = [*self.entries(), *(each for each in latest.values() if not has_passing_id(each))]
        every.sort(key=lambda each: (self._identities.is_named(each.target), each.time), reverse=True)
        return [_as_last_seen(each) for each in every[: self._limit]]

    def _add(self, last: Estimate) -> None:
        target = last.target
        # A made-up id never returns, and one that the user has left out is not to be kept.
        if has_passing_id(last) or self._identities.target(target) != target:
            return
        (self._named if self._identities.is_named(target) else self._strangers)[target] = _as_last_seen(last)
        self.revision += 1
        if len(self) > self._limit:
            self.forget(next(iter(self._strangers or self._named)))
            self.pushed_out += 1


def _as_last_seen(estimate: Estimate) -> Estimate:
    return replace(estimate, state="away", vx=0.0, vy=0.0, particles=0, existence=None)
