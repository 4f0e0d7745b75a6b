"""On a large site, groups of targets take turns, so that no estimate waits for all the others."""

import numpy as np

from radiofix.service.inputs.intake import Batch

GROUPS = 8
MANY_TARGETS = 250
_CROWDS = ((4000, GROUPS), (MANY_TARGETS, 4))  # beyond so many targets, so many steps in an interval


def steps_for(targets: int) -> int:
    return next((steps for crowd, steps in _CROWDS if targets > crowd), 1)


class Turns:
    """Holds each reading until its target's group is due. Anonymous bearings all share one group."""

    def __init__(self) -> None:
        self._groups: list[list[Batch]] = [[] for _ in range(GROUPS)]
        self._next = 0

    def __len__(self) -> int:
        return sum(len(batch.readings) for group in self._groups for batch in group)

    def take(self, batch: Batch, turns: int) -> Batch:
        """Add a batch, and take the readings of the next `turns` groups in line."""
        groups = self._groups
        if turns >= GROUPS and not self:
            return batch
        if batch.clock_step:
            groups[:] = [[each.shifted(batch.clock_step) for each in group] for group in groups]
        targets = batch.readings["target"].tolist()
        numbers = np.fromiter(map(hash, targets), np.int64, len(targets)) % GROUPS
        for number, group in enumerate(groups):
            group.append(batch.take(np.flatnonzero(numbers == number)))
        due: list[Batch] = []
        for _ in range(min(turns, GROUPS)):
            due += groups[self._next]
            groups[self._next] = []
            self._next = (self._next + 1) % GROUPS
        return Batch.join(due, batch.clock_step)
