"""On a large site, groups of targets take turns, so that no estimate waits for all the others."""

from radiofix.service.intake import Batch
from radiofix_drivers.reading import Reading

GROUPS = 4
MANY_TARGETS = 250


class Turns:
    """Holds each reading until its target's group is due. Anonymous bearings all share one group."""

    def __init__(self) -> None:
        self._groups: list[tuple[list[Reading], list[float]]] = [([], []) for _ in range(GROUPS)]
        self._next = 0

    def __len__(self) -> int:
        return sum(len(readings) for readings, _ in self._groups)

    def take(self, batch: Batch, turns: int) -> Batch:
        """Add a batch, and take the readings of the next `turns` groups in line."""
        groups = self._groups
        if turns >= GROUPS and not self:
            return batch
        if batch.clock_step:
            for readings, _ in groups:
                for reading in readings:
                    reading.time = (reading.time or 0.0) + batch.clock_step
        for reading, arrival in zip(batch.readings, batch.arrivals, strict=True):
            readings, arrivals = groups[hash(reading.target) % GROUPS]
            readings.append(reading)
            arrivals.append(arrival)
        due = Batch([], [], batch.clock_step)
        for _ in range(min(turns, GROUPS)):
            (readings, arrivals), groups[self._next] = groups[self._next], ([], [])
            due.readings.extend(readings)
            due.arrivals.extend(arrivals)
            self._next = (self._next + 1) % GROUPS
        return due
