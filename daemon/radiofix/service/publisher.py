"""Estimates and events onto MQTT, and what is held back while the broker is away."""

import asyncio
import contextlib
import itertools
import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NoReturn

import msgspec

from radiofix.config import Config
from radiofix.service import topics
from radiofix.service.consumer import Consumer
from radiofix.service.health import Health
from radiofix.service.homeassistant import HomeAssistant
from radiofix.service.owntracks import OwnTracks
from radiofix.service.presence import ZoneEvent
from radiofix.tracking.estimate import Estimate
from radiofix_drivers.transports.mqtt import IN_FLIGHT, Link
from radiofix_drivers.transports.mqtt_packets import Message, Received, matcher

CONSUMERS: tuple[type[Consumer], ...] = (HomeAssistant, OwnTracks)

REPEAT_AFTER = 60.0  # seconds; with `min_move`, a target that lies still is published this often
_ENCODERS: dict[str, Callable[[object], bytes]] = {
    "json": msgspec.json.Encoder().encode,
    "msgpack": msgspec.msgpack.Encoder().encode,
}


class Publisher:
    """Positions go out at QoS 0, since the next replaces them. Events and `away` wait for a receipt."""

    def __init__(self, config: Config, latest: Mapping[str, Estimate], health: Health) -> None:
        self.link: Link | None = None
        self.estimates_sent = self.events_sent = 0
        self.dropped = Counter({"estimate": 0, "event": 0})
        self._config, self._latest, self._health = config, latest, health
        self._consumers = [make(config) for make in CONSUMERS]
        self._unsent: dict[str, Estimate] = {}
        self._shown: dict[str, Estimate] = {}  # what `min_move` measures from
        self._events: deque[ZoneEvent] = deque()
        self._departures: dict[str, Estimate] = {}
        self._work = asyncio.Event()

    @property
    def held_events(self) -> int:
        return len(self._events)

    def topics(self) -> list[str]:
        own = topics.status_topic(self._config.mqtt.prefix)
        return [own, *(topic for consumer in self._consumers for topic in consumer.topics())]

    def reconfigure(self, config: Config) -> None:
        self._config = config
        self._shown.clear()
        self._ask_consumers(lambda consumer: consumer.reconfigure(config))

    def connected(self) -> None:
        # Consumers go first, so that what an earlier run left is put right before it counts as available.
        self._ask_consumers(lambda consumer: consumer.connected())
        self._send([topics.status_message(self._config.mqtt.prefix, topics.ONLINE)])
        # What was written just before the connection failed may never have arrived.
        self._unsent = {**self._departures, **self._unsent, **self._latest}
        self._shown.clear()
        self._work.set()

    def received(self, message: Message) -> None:
        prefix = self._config.mqtt.prefix
        if message == (topics.status_topic(prefix), topics.OFFLINE, False):
            # The will of an earlier run, which the broker has only now given up on.
            self._send([topics.status_message(prefix, topics.ONLINE)])

        def pass_on(consumer: Consumer) -> Iterable[Message]:
            wanted = any(matcher(topic).fullmatch(message.topic) for topic in consumer.topics())
            return consumer.received(message) if wanted else ()

        self._ask_consumers(pass_on)

    def publish(self, estimates: Sequence[Estimate], events: Sequence[ZoneEvent]) -> None:
        limits = self._config.limits
        for estimate in estimates:
            self._unsent[estimate.target] = estimate
            if estimate.state == "away":
                self._shown.pop(estimate.target, None)
                if self._config.mqtt.positions:
                    self._departures[estimate.target] = estimate
            elif self._departures:
                self._departures.pop(estimate.target, None)
        self._events.extend(events)
        self._flush()
        while len(self._events) > limits.events:
            self._events.popleft()
            self.dropped["event"] += 1
        # Beyond the present targets, only those that left during an outage can be waiting.
        self.dropped["estimate"] += max(
            _trim(self._unsent, 2 * limits.targets), _trim(self._departures, limits.targets)
        )
        if self._events or self._departures or self._unsent:
            self._work.set()

    async def run(self) -> NoReturn:
        """Sends what could not go out at once."""
        while True:
            await self._work.wait()
            self._work.clear()
            while self._backlog() and self.link is not None and self.link.connected.is_set():
                self._flush()
                if self._events or self._departures:
                    await self._send_confirmed(self.link)
                elif self._unsent:
                    await asyncio.sleep(0.02)

    async def tick(self) -> NoReturn:
        while True:
            await asyncio.sleep(1.0)
            if self.link is not None and self.link.writable:
                self._ask_consumers(lambda consumer: consumer.tick())

    async def drain(self) -> None:
        """Give what is held a moment to go out, before the daemon stops."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(1.0):
                while self._backlog() and self.link is not None and self.link.connected.is_set():  # noqa: ASYNC110
                    await asyncio.sleep(0.01)

    def _backlog(self) -> bool:
        return bool(self._unsent or self._events or self._departures)

    def _flush(self) -> None:
        if not self._unsent or self.link is None or not self.link.writable:
            return
        estimates, self._unsent = list(self._unsent.values()), {}
        mqtt = self._config.mqtt
        encode, prefix = _ENCODERS[mqtt.encoding], mqtt.prefix
        if mqtt.batch:
            self._send([Message(topics.batch_topic(prefix), encode(estimates))])
        if mqtt.positions:
            present = [estimate for estimate in estimates if estimate.state != "away"]
            if mqtt.min_move:
                present = [estimate for estimate in present if self._is_news(estimate)]
            self._send((topics.position_topic(prefix, e.target), encode(e), False) for e in present)
        self._health.recover("consumer")
        self._ask_consumers(lambda consumer: consumer.estimates(estimates))
        self.estimates_sent += len(estimates)

    def _is_news(self, estimate: Estimate) -> bool:
        shown = self._shown.get(estimate.target)
        if (
            shown is not None
            and math.hypot(estimate.x - shown.x, estimate.y - shown.y) < self._config.mqtt.min_move
            and (estimate.zone, estimate.floor) == (shown.zone, shown.floor)
            and 0 <= estimate.time - shown.time < REPEAT_AFTER
        ):
            return False
        self._shown[estimate.target] = estimate
        return True

    async def _send_confirmed(self, link: Link) -> None:
        mqtt = self._config.mqtt
        encode = _ENCODERS[mqtt.encoding]
        events = list(itertools.islice(self._events, IN_FLIGHT))
        departures = list(itertools.islice(self._departures.values(), IN_FLIGHT - len(events)))
        confirmed = await link.send_confirmed(
            [Message(topics.event_topic(mqtt.prefix, e.target), encode(e)) for e in events]
            + [Message(topics.position_topic(mqtt.prefix, e.target), encode(e)) for e in departures]
        )
        # Either queue may have changed meanwhile.
        for event in events[:confirmed]:
            self.events_sent += 1
            if self._events and self._events[0] is event:
                self._events.popleft()
        for estimate in departures[: max(confirmed - len(events), 0)]:
            if self._departures.get(estimate.target) is estimate:
                del self._departures[estimate.target]

    def _send(self, messages: Iterable[Received]) -> None:
        if self.link is not None:
            self.link.send(messages)

    def _ask_consumers(self, hook: Callable[[Consumer], Iterable[Message]]) -> None:
        for consumer in self._consumers:
            try:
                self._send(hook(consumer))
            except Exception as error:
                self._health.fail("consumer", f"the {type(consumer).__name__} output failed", error)


def _trim(table: dict[str, Estimate], limit: int) -> int:
    """Drop the oldest departures beyond the limit, and return their number."""
    excess = max(len(table) - limit, 0)
    gone = list(itertools.islice((key for key, e in table.items() if e.state == "away"), excess))
    for key in gone:
        del table[key]
    return len(gone)
