"""One calibration for the site. Every worker sends samples to the leader, which fits and stores it."""

import contextlib
import dataclasses
import itertools
import logging
import random
from collections import deque

import msgspec
import numpy as np
from nats.aio.msg import Msg
from nats.js.api import Header
from nats.js.errors import NotFoundError

from radiofix.calibration.evidence.collector import MAX_FOLLOWED
from radiofix.service.cluster.jetstream.session import FAILURES, Session
from radiofix.service.cluster.jetstream.wire import (
    Names,
    WireError,
    pack,
    pack_for_storage,
    unpack,
    unpack_stored,
)
from radiofix.service.parts import Parts
from radiofix.service.shared.clocks import elapsed
from radiofix.site.fit import Calibration
from radiofix.tracking.views import Observations

log = logging.getLogger(__name__)

_TURN = 120.0  # seconds for which the same targets are sampled
_FEWEST = 4  # targets that a worker samples
_MOST_SAMPLES = 1000  # that wait for the learner; older ones are not missed
_NUMBERS = [field.name for field in dataclasses.fields(Observations) if field.name != "target"]


class _Sample(msgspec.Struct):
    sensors: list[str]
    """What the indices in the column `sensor` mean."""
    targets: list[str]
    columns: dict[str, bytes]


class SharedLearning:
    def __init__(self, parts: Parts, session: Session, names: Names) -> None:
        self.sequence = 0
        """The place in the stream of the calibration in force."""
        self._parts, self._session, self._names = parts, session, names
        self._subject = f"{names.state}.calibration"
        self._samples: deque[_Sample] = deque(maxlen=_MOST_SAMPLES)
        self._followed: set[str] = set()
        self._turn_began = 0.0
        self._shared: Calibration | None = None
        self._looked_up = self._leading = False

    async def observe(self, workers: int) -> None:
        """After a step."""
        own: list[Observations] = []
        samples, sensors = list(self._samples), list(self._parts.config.sensors)
        self._samples.clear()

        def choose(seen: Observations) -> list[Observations]:
            if self._parts.config.learning.enabled and seen.target:
                own.append(self._sample(seen, max(2 * MAX_FOLLOWED // max(workers, 2), _FEWEST)))
            others = [_opened(each) for each in samples if each.sensors == sensors]
            return [*own, *others] if self._leading else []

        await self._parts.engine.observe(choose)
        if own and own[0].target and not self._leading:
            columns = {name: getattr(own[0], name).astype("<f8").tobytes() for name in _NUMBERS}
            sample = _Sample(sensors, own[0].target, columns)
            with contextlib.suppress(*FAILURES):
                await self._session.client.publish(self._names.samples, pack(sample))

    @property
    def has_samples(self) -> bool:
        return bool(self._samples)

    async def receive(self, message: Msg) -> None:
        with contextlib.suppress(WireError):  # the sender's bulletins get it reported
            if self._leading:
                self._samples.append(unpack(message.data, _Sample))

    async def keep_up(self, newest: int, *, leading: bool) -> None:
        """`newest` is the workers' highest `sequence`. May raise `WireError`, or any of `FAILURES`."""
        if not self._looked_up or newest > self.sequence or leading > self._leading:
            await self._fetch()
        self._leading, mine = leading, self._parts.engine.calibration
        if leading and mine is not None and mine is not self._shared:
            headers = {Header.ROLLUP.value: "sub"}
            receipt = await self._session.jetstream.publish(
                self._subject, pack_for_storage(mine), headers=headers
            )
            self.sequence, self._shared = receipt.seq, mine

    async def _fetch(self) -> None:
        with contextlib.suppress(NotFoundError):
            message = await self._session.jetstream.get_last_msg(self._names.state_stream, self._subject)
            if message.seq != self.sequence:
                await self._parts.engine.adopt(unpack_stored(message.data or b"", Calibration))
                self.sequence, self._shared = message.seq or 0, self._parts.engine.calibration
                log.info("Adopted the cluster's calibration")
        self._looked_up = True

    def _sample(self, seen: Observations, most: int) -> Observations:
        if elapsed() - self._turn_began > _TURN:
            self._followed, self._turn_began = set(), elapsed()
        if (room := most - len(self._followed)) > 0:
            others = list(set(seen.target) - self._followed)
            self._followed.update(random.sample(others, min(room, len(others))))
        wanted = np.fromiter(map(self._followed.__contains__, seen.target), bool, len(seen.target))
        columns = {name: getattr(seen, name)[wanted] for name in _NUMBERS}
        return Observations(list(itertools.compress(seen.target, wanted.tolist())), **columns)


def _opened(sample: _Sample) -> Observations:
    columns = {name: np.frombuffer(sample.columns[name], "<f8") for name in _NUMBERS}
    return Observations(sample.targets, columns.pop("sensor").astype(np.int32), **columns)
