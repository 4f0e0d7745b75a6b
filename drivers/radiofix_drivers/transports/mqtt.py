"""A connection to an MQTT broker that looks after itself."""

import asyncio
import contextlib
import random
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import NoReturn

from radiofix_drivers.transports import Report, on_change
from radiofix_drivers.transports.broker.endpoint import Endpoint, explain
from radiofix_drivers.transports.broker.packets import Message, Received, Splitter, without_overlap
from radiofix_drivers.transports.broker.session import IN_FLIGHT, Session, new_client_id

__all__ = ["IN_FLIGHT", "Endpoint", "Link", "Message"]

MAX_BACKOFF = 2.5
RESUBSCRIBE_SECONDS = 3.0
LAGGING_SECONDS = 15


def _ignore(*_: object) -> None:
    pass


class Link:
    """Connects, subscribes, and does both again after any failure, until `run` is cancelled.

    `report(works, detail)` is called on each change, with the likely cause of a failure. A link that is
    `connected` does not work while a subscription is refused, or while the broker answers far too late.
    `will` is the last will, and is also sent on a clean stop. `admit` is awaited before each attempt.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        *,
        oversized: Callable[[int], None] = _ignore,
        report: Report = _ignore,
        on_connect: Callable[[], None] = _ignore,
        admit: Callable[[Endpoint, Report], Awaitable[None]] | None = None,
        will: Message | None = None,
    ) -> None:
        self.endpoint, self._will = endpoint, will
        self.max_size = 2**26
        """Bytes. A larger message is skipped, and its size is passed to `oversized`."""
        self.connected = asyncio.Event()
        self.receive: Callable[[list[Received]], None] = _ignore
        """Takes the messages of each read from the socket."""
        self.has_heard = False
        """Some message has arrived since the last connect."""
        self._oversized, self._report = oversized, on_change(report)
        self._on_connect, self._admit = on_connect, admit
        # One id for all attempts, so that the broker drops a half-dead connection when the next arrives.
        self._client_id = endpoint.client_id or new_client_id()
        self._needed: frozenset[str] = frozenset()
        self._optional: frozenset[str] = frozenset()
        self._changed = asyncio.Event()
        self._session: Session | None = None
        self._withdrawn = False
        self._splitter = Splitter(self.max_size)

    def subscribe(self, filters: Iterable[str]) -> None:
        """Replace the subscriptions, now and after each reconnect."""
        self._needed = frozenset(filters)
        self._changed.set()

    def overhear(self, filters: Iterable[str]) -> None:
        """Likewise, for further subscriptions that it is no fault to refuse."""
        self._optional = frozenset(filters)
        self._changed.set()

    def withdraw(self) -> None:
        """End this connection without its will. The next has to be admitted like any other."""
        self._withdrawn, self._session = True, None
        self.connected.clear()
        self._changed.set()

    @property
    def writable(self) -> bool:
        """Connected, and the network has taken everything that was sent before."""
        return self.connected.is_set() and self._session is not None and not self._session.congested

    def send(self, messages: Iterable[Received]) -> None:
        """Publish at QoS 0 in one write. Without a connection, nothing is sent."""
        if self._session is not None:
            self._session.send(messages)

    async def send_confirmed(self, messages: Sequence[Message]) -> int:
        """Publish in order at QoS 1. Returns how many of them, from the first, the broker confirmed."""
        if (session := self._session) is None:
            return 0
        confirmed = await session.send_confirmed(messages)
        if confirmed < len(messages) and session is self._session:
            self.connected.clear()
            session.abort(TimeoutError())
        return confirmed

    async def caught_up(self) -> bool:
        """Wait until the broker has read all that was sent so far. False if the connection ends first."""
        if (session := self._session) is None:
            return False
        sent = session.pings
        while session is self._session and session.pongs <= sent:  # noqa: ASYNC110
            await asyncio.sleep(0.25)
        return session is self._session

    async def run(self) -> NoReturn:
        backoff, loop = 0.0, asyncio.get_running_loop()
        while True:
            if self._admit is not None:
                await self._admit(self.endpoint, self._report)
            session = Session(self.endpoint, self._client_id, self._split, will=self._will)
            self._splitter, self.has_heard, self._withdrawn = Splitter(self.max_size), False, False
            began = loop.time()
            try:
                await self._attempt(session)
            except OSError as error:
                if not self._withdrawn:
                    self._report(False, explain(self.endpoint, error, opened=session.opened))
                    self.endpoint = self.endpoint.next()
            lasted = session.opened and loop.time() - began > MAX_BACKOFF
            backoff = 0.2 if lasted else min(max(2 * backoff, 0.2), MAX_BACKOFF)
            await asyncio.sleep(random.uniform(backoff / 2, backoff))

    async def _attempt(self, session: Session) -> None:
        try:
            await session.run(lambda: self._serve(session))
        except asyncio.CancelledError:
            self._session = None  # nothing may follow the last message
            self.connected.clear()
            if session.opened:
                await session.leave(None if self._withdrawn else self._will)
            raise
        finally:
            self._session = None
            self.connected.clear()
            session.abort()

    async def _serve(self, session: Session) -> None:
        subscribed: set[str] = set()
        refused: set[str] = set()
        while True:
            self._changed.clear()
            refused = await self._resubscribe(
                session, subscribed, set() if refused & self._needed else refused
            )
            if self._withdrawn:
                return await session.leave()
            if self._session is None:
                self._session = session
                self.connected.set()
                self._on_connect()
            self._report(*self._verdict(session, refused & self._needed))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(RESUBSCRIBE_SECONDS):
                    await self._changed.wait()

    async def _resubscribe(self, session: Session, subscribed: set[str], refused: set[str]) -> set[str]:
        """Bring `subscribed` up to date. Returns the filters that are refused, those given included."""
        while True:
            # Where a wide filter is refused, the narrower ones that it covered get their turn.
            wanted = without_overlap((self._needed | self._optional) - refused)
            if not (new := sorted(wanted - subscribed)):
                break
            refused = refused.union(await session.add_filters(new))
            subscribed |= set(new) - refused
        for gone in subscribed - wanted:
            await session.unsubscribe(gone)
        subscribed &= wanted
        return refused

    def _verdict(self, session: Session, refused: set[str]) -> tuple[bool, str]:
        if refused:
            names = ", ".join(map(repr, sorted(refused)))
            return False, f"{self.endpoint} refuses the subscription to {names}: check its access rules"
        if session.unanswered >= LAGGING_SECONDS:
            lag = f"has left a ping unanswered for {LAGGING_SECONDS} s"
            return False, f"{self.endpoint} sends, but {lag}: it or the network is overloaded"
        return True, f"connected to {self.endpoint}"

    def _split(self, data: bytes) -> list[bytes]:
        self._splitter.max_size = self.max_size
        messages, others, oversized = self._splitter.feed(data)
        for size in oversized:
            self._oversized(size)
        if messages:
            self.has_heard = True
            self.receive(messages)
        return others
