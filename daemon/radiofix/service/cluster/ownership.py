"""Takes partitions over and gives them up, and lets out only what the ledger has accepted."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

import nats.errors
from msgspec.structs import replace

from radiofix.service.cluster.holdings import Holding, Holdings
from radiofix.service.cluster.jetstream.pins import Pin
from radiofix.service.cluster.jetstream.session import FAILURES
from radiofix.service.cluster.jetstream.timing import running
from radiofix.service.cluster.jetstream.wire import FIRST, Partitioner, WireError
from radiofix.service.cluster.ledger import SNAPSHOT_EVERY, Entry, Ledger, Record, ReplacedError, inherited
from radiofix.service.cluster.mirror import Mirror
from radiofix.service.cluster.output import WorkerPublisher
from radiofix.service.outputs.zone_events import follow
from radiofix.service.shared.clocks import elapsed
from radiofix.service.stepping.engine import Engine
from radiofix.tracking.estimate import Estimate
from radiofix.tracking.filters.output import as_away

log = logging.getLogger(__name__)

_LONGEST_ELECTION = 12.0  # seconds for which the ledger's stream may be without a leading server


class Ownership:
    """Only the stepping task may call its coroutines, so that no step sees a partition come or go."""

    def __init__(
        self,
        me: str,
        holdings: Holdings,
        engine: Engine,
        ledger: Ledger,
        mirror: Mirror,
        publisher: WorkerPublisher,
        partitioner: Partitioner,
    ) -> None:
        self.partitioner = partitioner
        self._filed_by: Partitioner | None = None
        self.takeovers = 0
        self.obstacles: dict[int, str] = {}
        """Why a partition could not be taken over, or kept."""
        self._me, self._holdings, self._engine = me, holdings, engine
        self._ledger, self._mirror, self._publisher = ledger, mirror, publisher

    async def take_over(self, pins: Sequence[Pin]) -> None:
        """Those that NATS has pinned to this worker. One that fails is tried again in the next beat."""
        await asyncio.gather(*map(self._take_over, pins))
        if taken := [pin.number for pin in pins if pin.number in self._holdings.held]:
            log.info(
                "Took over %s; this worker now has %d targets", _listed(taken), len(self._holdings.latest)
            )
            if FIRST in taken:
                self._publisher.restore()

    async def _take_over(self, pin: Pin) -> None:
        holding, holdings = Holding(pin, pin.term, 0, elapsed()), self._holdings
        try:
            contents = await self._ledger.read(pin.number)
        except WireError as error:
            self.obstacles[pin.number] = f"the record of partition {pin.number} {error}"
            return
        except FAILURES:
            return
        holding.sequence, before, now = contents.sequence, contents.last, time.time()
        if before.writer != self._me:
            self.concede([pin.number])
        unknown = [each for each in inherited(contents, now) if each.last.target not in holdings.latest]
        targets = [each._replace(last=self._mirror.freshest(each.last)) for each in unknown]
        if not await self._write(holding, Record(self._me, now, targets)):
            return
        await self._engine.call(lambda tracker: tracker.let_go(self._within([pin.number])))
        await self._engine.call(lambda tracker: tracker.take_over(now, targets))
        self._mirror.correct({pin.number: contents})
        holdings.held[pin.number], self.takeovers, self._filed_by = holding, self.takeovers + 1, None
        self.obstacles.pop(pin.number, None)
        holdings.in_doubt.discard(pin.number)
        holdings.latest |= {each.last.target: each.last for each in targets}
        holdings.filed |= {each.last.target: pin.number for each in targets}
        self._publisher.publish(before.untold_departures, before.untold_events)

    async def let_go_of_lapsed(self) -> None:
        if lapsed := self._holdings.lapsed:
            log.warning("Lost %s, since NATS has not confirmed the ownership in time", _listed(lapsed))
            self._holdings.in_doubt.update(lapsed)
            await self._let_go(lapsed)

    def concede(self, partitions: Collection[int]) -> None:
        """Another worker has these. What is still held of lost ones would come after its news."""
        if lost := self._holdings.in_doubt.intersection(partitions):
            self._holdings.in_doubt -= lost
            events, departures = self._publisher.withdraw(self._within(lost))
            self._publisher.dropped.update(event=len(events), estimate=len(departures))

    async def hand_over(self, partitions: Sequence[int]) -> None:
        async def write_final(number: int) -> None:
            record = await self._snapshot(number)
            untold = self._publisher.withdraw(self._within([number]))
            record.final, (record.untold_events, record.untold_departures) = True, untold
            if not await self._write(self._holdings.held[number], record):
                self._publisher.dropped.update(event=len(untold[0]), estimate=len(untold[1]))

        await self._publisher.drain(0.5)
        await asyncio.gather(*map(write_final, partitions))
        await self._release(partitions)
        log.info("Handed over %s", _listed(partitions))

    async def close_site(self) -> None:
        """The last worker stops as a single daemon does: every target leaves its zone."""
        held, empty = self._holdings.held, Record(self._me, time.time(), [], final=True)
        await asyncio.gather(*(self._write(holding, empty) for holding in held.values()))
        await self.let_go_of_lapsed()
        self.concede(self._holdings.in_doubt)
        await self._publisher.take_leave()
        await self._release(list(held))

    async def tell(self, estimates: Iterable[Estimate]) -> None:
        """Publish a step's estimates. An arrival, a departure or a change of zone is recorded first."""
        await self.let_go_of_lapsed()
        held, latest, filed = self._holdings.held, self._holdings.latest, self._holdings.filed
        moves, changed = [], set()
        changes: dict[int, list[Estimate]] = defaultdict(list)
        for estimate in estimates:
            target, before = estimate.target, latest.get(estimate.target)
            if before and before.zone == estimate.zone and estimate.state != "away" and target not in changed:
                moves.append(estimate)
            elif before or estimate.state != "away":
                changed.add(target)
                changes[filed[target] if before else self.partitioner.of(target)].append(estimate)
        self._let_out(moves, [])
        await asyncio.gather(*(self._record(number, changes[number]) for number in changes.keys() & held))

    async def take_snapshots(self) -> None:
        async def renew(number: int, holding: Holding) -> None:
            holding.snapshot_at, holding.has_news = elapsed(), False
            await self._write(holding, await self._snapshot(number))

        due = elapsed() - SNAPSHOT_EVERY
        held = self._holdings.held.items()
        await asyncio.gather(
            *(renew(n, each) for n, each in held if each.has_news and each.snapshot_at < due)
        )

    async def refile(self) -> None:
        """A new configuration can move a target to another partition, as by giving a device to a person."""
        if self._filed_by is self.partitioner:
            return
        self._filed_by, holdings = self.partitioner, self._holdings
        moved = {target for target, number in holdings.filed.items() if self.partitioner.of(target) != number}
        await self._engine.call(lambda tracker: tracker.let_go(moved.__contains__))
        await self.tell([as_away(replace(holdings.latest[target], time=time.time())) for target in moved])

    async def _record(self, number: int, changes: list[Estimate]) -> None:
        if await self._write(self._holdings.held[number], Record(self._me, time.time(), changes=changes)):
            for estimate in changes:
                if estimate.state == "away":
                    self._holdings.filed.pop(estimate.target, None)
                else:
                    self._holdings.filed[estimate.target] = number
            self._let_out([], changes)

    def _let_out(self, moves: list[Estimate], changes: list[Estimate]) -> None:
        estimates = moves or changes
        self._publisher.publish(estimates, follow(self._holdings.latest, estimates))
        self._mirror.note_own(moves, changes)

    async def _snapshot(self, number: int) -> Record:
        estimates = self._holdings.estimates(number)
        return Record(self._me, time.time(), await self._engine.call(lambda each: each.handovers(estimates)))

    async def _write(self, holding: Holding, record: Record) -> bool:
        """After a failure, the holding is no longer valid."""
        entry, number = Entry.of(record, holding.sequence), holding.pin.number
        deadline = elapsed() + _LONGEST_ELECTION
        while holding.valid and elapsed() < deadline and running():
            try:
                holding.sequence = await self._ledger.write(number, entry)
            except nats.errors.MaxPayloadError:
                self.obstacles[number] = f"the record of partition {number} is above the servers' max_payload"
                break
            except ReplacedError:
                break
            except FAILURES:
                await asyncio.sleep(0.1)
            else:
                return True
        holding.term = -1
        return False

    async def _release(self, partitions: Sequence[int]) -> None:
        for number in partitions:
            self._holdings.held[number].pin.release()
        await self._let_go(partitions)

    async def _let_go(self, partitions: Sequence[int]) -> None:
        for number in partitions:
            self._holdings.remove(number)
        self._publisher.withdraw_positions(self._within(partitions))
        await self._engine.call(lambda tracker: tracker.let_go(self._within(partitions)))

    def _within(self, partitions: Collection[int]) -> Callable[[str], bool]:
        return lambda target: self.partitioner.of(target) in partitions


def _listed(partitions: Sequence[int]) -> str:
    return f"partition{'s' * (len(partitions) > 1)} {', '.join(map(str, sorted(partitions)))}"
