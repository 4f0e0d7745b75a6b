"""Fetches one partition's readings, and so learns whether NATS has pinned it to this worker."""

import asyncio
import contextlib
from collections import deque

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import JetStreamContext
from nats.js.api import Header

from radiofix.service.cluster.jetstream.session import FAILURES, PATIENCE, Session
from radiofix.service.cluster.jetstream.streams import GROUP, consumer_name
from radiofix.service.cluster.jetstream.timing import FETCH, PIN_TIMEOUT, Beat, running
from radiofix.service.cluster.jetstream.wire import Names
from radiofix.service.shared.clocks import elapsed

_MARGIN = 0.5  # seconds for what is published under a pin to arrive while that still holds
_BRIEFLY = 0.15  # seconds; while an heir is asking too, a fetch takes all the time that it is given
_MOST = 1000  # messages; also what the server lets a consumer leave unacknowledged


class Pin:
    """Only a delivery proves a pin. The server's timer started no sooner than the fetch that brought it."""

    def __init__(self, number: int, session: Session, names: Names, beat: Beat) -> None:
        self.number = number
        self.term = 0
        """Changes whenever another worker can have had the partition."""
        self.wanted_since: float | None = None
        self.delivered = 0.0
        """When the last message came. Both are values of `elapsed`."""
        self.inbox: dict[int, Msg] = {}
        """By stream sequence, so that a message that is delivered again is still there once."""
        self._session, self._stream, self._beat = session, names.readings_stream, beat
        self._id: str | None = None
        self._valid_until = self._asked = 0.0
        self._releasing = False
        self._used: deque[int] = deque(maxlen=_MOST)
        self._wake = asyncio.Event()
        self._pull: tuple[Client, JetStreamContext.PullSubscription] | None = None

    @property
    def valid(self) -> bool:
        return elapsed() < self._valid_until and not self._releasing

    @property
    def busy(self) -> bool:
        return self.wanted_since is not None or elapsed() < self._valid_until

    def want(self, wanted: bool) -> None:
        self.wanted_since = (self.wanted_since or elapsed()) if wanted else None
        if wanted:
            self._wake.set()

    def release(self) -> None:
        self._releasing = True

    async def acknowledge(self, messages: dict[int, Msg]) -> None:
        self._used.extend(messages)
        with contextlib.suppress(*FAILURES):  # they come again then
            for sequence, message in messages.items():
                self.inbox.pop(sequence, None)
                await self._session.client.publish(message.reply)

    async def run(self) -> None:
        while running():
            if not self.busy:
                self._wake.clear()
                await self._wake.wait()
            try:
                if self._releasing:
                    await self._unpin()
                elif await self._fetch():
                    await self._beat.wait_for(FETCH)
            except FAILURES:
                await asyncio.sleep(0.1)

    async def _fetch(self) -> bool:
        """Returns whether the next can wait for its beat. An heir keeps asking, to miss no moment."""
        pull, began, owning = await self._subscription(), elapsed(), self.valid
        asked = self._asked if pull.pending_msgs else began  # those answer the fetch before
        self._asked = began
        try:
            messages = await pull.fetch(_MOST, _BRIEFLY if owning else PATIENCE)
        except TimeoutError:
            messages = []
        finally:
            if pull.pin_id != self._id or elapsed() >= self._valid_until:
                self._end_term()
            self._id = pull.pin_id
        if messages and self._id and (messages[-1].headers or {}).get(Header.PIN_ID) == self._id:
            self._valid_until, self.delivered = asked + PIN_TIMEOUT - _MARGIN, elapsed()
            for message in messages:
                sequence = message.metadata.sequence.stream
                if message.metadata.num_delivered > 1 and sequence in self._used:
                    await message.ack()
                else:
                    self.inbox[sequence] = message
        return owning or bool(messages) or elapsed() - began < PATIENCE / 2

    async def _subscription(self) -> JetStreamContext.PullSubscription:
        client = self._session.client
        if self._pull is None or self._pull[0] is not client:
            name = consumer_name(self.number)
            pull = await self._session.jetstream.pull_subscribe_bind(name, self._stream, priority_group=GROUP)
            self._pull = client, pull
        return self._pull[1]

    async def _unpin(self) -> None:
        try:
            if elapsed() < self._valid_until:  # else it may be another worker's by now
                await self._session.jetstream.unpin_consumer(self._stream, consumer_name(self.number), GROUP)
                for message in list(self.inbox.values()):
                    await message.nak()
        finally:
            self._end_term()

    def _end_term(self) -> None:
        if self._valid_until and self.wanted_since:
            self.wanted_since = elapsed()
        self.term, self._valid_until, self._releasing, self.inbox = self.term + 1, 0.0, False, {}
