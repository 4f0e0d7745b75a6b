"""Replace the estimate of each id that has `sources` by those of its transmitters."""

import hashlib
import math

from radiofix.kernel.filters.rejuvenation import MOST_PROPOSALS
from radiofix.site.fit import Calibration
from radiofix.tracking.estimate import Estimate
from radiofix.tracking.filters.bank import new_work
from radiofix.tracking.filters.scene import Scene
from radiofix.tracking.readings.identity import Identities
from radiofix.tracking.sources.group import Group
from radiofix.tracking.views import Observations, TargetDetail


class SourceTracker:
    """It compiles nothing unless used. The ordinary filter of an id decides when that comes and goes."""

    def __init__(self, scene: Scene, identities: Identities, seed: int) -> None:
        self._seed = seed
        self._groups: dict[str, Group] = {}
        self._single: set[str] = set()  # tracked ids without `sources`, as looking that up is slow
        self.reconfigure(scene, identities)

    def reconfigure(self, scene: Scene, identities: Identities) -> list[Estimate]:
        """Returns the last messages of further sources whose id may now have only one."""
        self._scene, self._identities = scene, identities
        self._work = new_work(max(MOST_PROPOSALS, len(scene.config.zones)) + 1)
        self.in_use = any((table.sources or 1) > 1 for table in scene.config.targets.values())
        self._single.clear()
        leaving = []
        for target in list(self._groups):
            if (most := identities.settings(target).sources or 1) > 1:
                self._groups[target].configure(scene, most)
            else:
                leaving += self._groups.pop(target).disband(0.0)[1:]
        return leaving

    def warm_up(self, calibration: Calibration) -> None:
        if self.in_use:
            group = Group(self._scene, 2, 0)
            for sensor in self._scene.layout.sensors[:2]:
                group.bearings.add(sensor, 0.0)
            nobody = Estimate("", 0.0, 0.0, 0.0, 0.0, 0.0, ((0.0, 0.0), (0.0, 0.0)), 0.0, 0, "tracking")
            group.step(nobody, calibration, self._work)

    def split(
        self, estimates: list[Estimate], seen: Observations, calibration: Calibration
    ) -> list[Estimate]:
        """Takes one step's estimates, and the readings behind them."""
        for estimate in estimates:
            if estimate.state == "tracking" and estimate.existence is None:  # an anonymous track has one
                self._admit(estimate.target)
        for target, number, azimuth in zip(
            seen.target, seen.sensor.tolist(), seen.azimuth.tolist(), strict=True
        ):
            if target in self._groups and not math.isnan(azimuth):
                sensor = self._scene.layout.sensors[number]
                if not self._scene.config.sensors[sensor].moving:  # a histogram is of one place
                    self._groups[target].bearings.add(sensor, azimuth)
        return [each for estimate in estimates for each in self._parts(estimate, calibration)]

    def _admit(self, target: str) -> None:
        if target in self._groups or target in self._single:
            return
        if (most := self._identities.settings(target).sources or 1) > 1:
            digest = hashlib.blake2b(
                f"{self._seed} {target}".encode(errors="replace"), digest_size=8
            ).digest()
            self._groups[target] = Group(self._scene, most, int.from_bytes(digest))
        else:
            self._single.add(target)

    def _parts(self, whole: Estimate, calibration: Calibration) -> list[Estimate]:
        group = self._groups.get(whole.target)
        if whole.state == "away":
            self._single.discard(whole.target)
            self._groups.pop(whole.target, None)
            return (group and group.disband(whole.time)) or [whole]
        return group.step(whole, calibration, self._work) if group else [whole]

    def let_go(self, target: str) -> None:
        self._single.discard(target)
        self._groups.pop(target, None)

    @property
    def targets(self) -> int:
        """Beyond the one that each id counts as."""
        return sum(max(len(group.sources) - 1, 0) for group in self._groups.values())

    def inspect(self, target: str) -> TargetDetail | None:
        for group in self._groups.values():
            for source in group.sources.values():
                if source.last.target == target:
                    return TargetDetail(
                        target=target,
                        cloud=[(x, y) for x, y in source.cloud.round(3).tolist()],
                        links=[],
                        particles=len(source.cloud),
                        effective_share=group.sampler.effective_share,
                        resamplings=group.sampler.resamplings,
                        moving=0.0,
                        power=None,
                    )
        return None
