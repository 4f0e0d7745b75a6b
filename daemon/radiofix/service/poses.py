"""Gives live readings their sensors' poses."""

from itertools import compress

from radiofix.config import Config
from radiofix.poses.placing import Placer
from radiofix.service.drops import Drops
from radiofix.service.intake import Batch


class Poses:
    def __init__(self, config: Config, drops: Drops) -> None:
        self._drops = drops
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        self._placer = Placer(config, self._drops.add)

    def take(self, batch: Batch) -> Batch:
        usable = list(map(self._placer.place, batch.readings))
        return Batch(
            list(compress(batch.readings, usable)), list(compress(batch.arrivals, usable)), batch.clock_step
        )
