"""Sends what this worker's inputs bring to JetStream, in one batch for each partition and beat."""

import asyncio
import itertools
import secrets
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from nats.js.api import Header

from radiofix.service.cluster.jetstream.pins import Pin
from radiofix.service.cluster.jetstream.session import FAILURES, Session
from radiofix.service.cluster.jetstream.timing import FORWARD, PIN_TIMEOUT, Beat, running
from radiofix.service.cluster.jetstream.wire import Names, Partitioner, pack_batch
from radiofix.service.inputs.intake import Batch
from radiofix.service.parts import Parts
from radiofix.service.shared.clocks import elapsed
from radiofix_drivers.reading import Refusal
from radiofix_drivers.table import NO_READINGS, ReadingTable

_LARGEST_BATCH = 500_000  # bytes; half of what a server takes unless it is told otherwise
_MOST_WAITING = 64 << 20  # bytes
_QUIET = 0.5  # seconds after which a partition gets an empty batch, since only a delivery proves its pin
_BACKLOG_SECONDS = 0.5  # in which the sockets of a process that has stood still are emptied


class _Outgoing(NamedTuple):
    id: str
    data: bytes
    readings: int
    made: float


class Forwarder:
    def __init__(self, parts: Parts, session: Session, names: Names, partitioner: Partitioner) -> None:
        self.partitioner = partitioner
        self.acknowledged = self.waiting = 0
        """Readings."""
        self.clock_step = 0.0
        """Seconds by which the clock has been set, and the tracker has yet to follow."""
        self._parts, self._session, self._names = parts, session, names
        self._queues: dict[int, deque[_Outgoing]] = {}  # each has a task that empties it
        self._bytes = 0
        self._ids = map(f"{secrets.token_hex(6)}-{{}}".format, itertools.count())
        self._looked, self._distrusted_until = elapsed(), 0.0

    @property
    def delay(self) -> float:
        """Seconds for which the oldest batch has waited."""
        return max((elapsed() - queue[0].made for queue in self._queues.values() if queue), default=0.0)

    async def run(self, beat: Beat, pins: Sequence[Pin], may_send: asyncio.Event) -> None:
        self._looked = elapsed()
        async with asyncio.TaskGroup() as tasks:
            while running():
                await beat.wait_for(FORWARD)
                sending = set(self._queues)
                self._enqueue(self._take())
                for pin in pins:
                    if pin.busy and pin.number not in self._queues and elapsed() - pin.delivered > _QUIET:
                        self._add(pin.number, pack_batch(NO_READINGS, 0.0), 0)
                for number in self._queues.keys() - sending:
                    tasks.create_task(self._send(number, may_send))

    def _take(self) -> Batch:
        batch, now = self._parts.poses.take(self._parts.intake.take()), elapsed()
        self.clock_step += batch.clock_step
        if now - self._looked > PIN_TIMEOUT:
            self._distrusted_until = now + _BACKLOG_SECONDS
        distrusted, self._looked = self._looked < self._distrusted_until, now
        if distrusted and len(batch.readings):
            # Most carry no time, so they would pass for new ones, and pull their targets back.
            why = "this worker has stood still, so the age of what waited for it is not known"
            self._parts.drops.add(Refusal("stale", why), len(batch.readings))
            return batch.take([])
        return batch

    def _enqueue(self, batch: Batch) -> None:
        if not len(batch.readings):
            return
        numbers = self.partitioner.of_readings(batch.readings, len(self._parts.latest))
        order = np.argsort(numbers.astype(np.uint16), kind="stable")
        batch, counts = batch.take(order), np.bincount(numbers).tolist()
        for number, (count, end) in enumerate(zip(counts, itertools.accumulate(counts), strict=True)):
            if count:
                arrival = self._parts.intake.clock.at(float(batch.arrivals[end - 1 - count // 2]))
                for data, readings in _packed(batch.readings.take(slice(end - count, end)), arrival):
                    self._add(number, data, readings)

    def _add(self, number: int, data: bytes, readings: int) -> None:
        queue = self._queues.setdefault(number, deque())
        queue.append(_Outgoing(next(self._ids), data, readings, elapsed()))
        self._bytes, self.waiting = self._bytes + len(data), self.waiting + readings
        while self._bytes > _MOST_WAITING and len(queue) > 1:
            shed = queue[1]  # the first is on its way
            del queue[1]
            self._done(shed, Refusal("overload", "more readings wait for JetStream than fit in 64 MiB"))

    async def _send(self, number: int, may_send: asyncio.Event) -> None:
        queue, subject = self._queues[number], f"{self._names.readings}.{number}"
        while queue and running():
            batch = queue[0]
            if elapsed() - batch.made > (age := self._parts.config.limits.reading_age):
                self._done(queue.popleft(), Refusal("unacknowledged", f"JetStream took none for {age:g} s"))
            elif may_send.is_set() and await self._stored(subject, batch):
                self.acknowledged += batch.readings
                self._done(queue.popleft())
            else:
                await asyncio.sleep(0.1)
        del self._queues[number]

    async def _stored(self, subject: str, batch: _Outgoing) -> bool:
        try:
            await self._session.jetstream.publish(
                subject, batch.data, headers={Header.MSG_ID.value: batch.id}
            )
        except FAILURES:
            return False
        return True

    def _done(self, batch: _Outgoing, refusal: Refusal | None = None) -> None:
        self._bytes, self.waiting = self._bytes - len(batch.data), self.waiting - batch.readings
        if refusal and batch.readings:
            self._parts.drops.add(refusal, batch.readings)


def _packed(table: ReadingTable, arrival: float) -> Iterator[tuple[bytes, int]]:
    if len(data := pack_batch(table, arrival)) <= _LARGEST_BATCH or len(table) == 1:
        yield data, len(table)
    else:
        yield from _packed(table.take(slice(len(table) // 2)), arrival)
        yield from _packed(table.take(slice(len(table) // 2, None)), arrival)
