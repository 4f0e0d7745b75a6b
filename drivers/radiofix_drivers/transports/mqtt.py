"""A connection to an MQTT broker that looks after itself. The only module that knows aiomqtt."""

import asyncio
import contextlib
import logging
import random
import socket
import ssl
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from radiofix_drivers.transports.mqtt_packets import Message, Received, Splitter, frame, without_overlap

__all__ = ["IN_FLIGHT", "Endpoint", "Link", "Message"]

KEEPALIVE = 5  # seconds; a broker that hangs is given up after about twice this
MAX_BACKOFF = 2.5
IN_FLIGHT = 50
"""The most messages for one call of `Link.send_confirmed`."""
_TIMEOUT = 10.0
_CHUNK = 2**18

_QUIET = logging.Logger("aiomqtt", logging.CRITICAL)  # noqa: LOG001 - failures reach the user through `report`


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    client_id: str | None = None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def _ignore(*_: object) -> None:
    pass


class Link:
    """Connects, subscribes, and does both again after any failure, until `run` is cancelled.

    `report(connected, detail)` is called on each change, with the likely cause of a failure.
    `will` is the last will, and is also sent on a clean stop.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        *,
        oversized: Callable[[int], None] = _ignore,
        report: Callable[[bool, str], None] = _ignore,
        will: Message | None = None,
    ) -> None:
        self.endpoint = endpoint
        self.max_size = 2**26
        """Bytes. A larger message is skipped, and its size is passed to `oversized`."""
        self.connected = asyncio.Event()
        self.receive: Callable[[list[Received]], None] = _ignore
        """Takes the messages of each read from the socket."""
        self._oversized, self._report, self._will = oversized, report, will
        # One id for all attempts, so that the broker drops a half-dead connection when the next arrives.
        self._client_id = endpoint.client_id or f"radiofix{random.SystemRandom().getrandbits(48):012x}"
        self._filters: frozenset[str] = frozenset()
        self._changed = asyncio.Event()
        self._client: _Client | None = None
        self._splitter = Splitter(self.max_size)

    def subscribe(self, filters: Iterable[str]) -> None:
        """Replace the subscriptions, now and after each reconnect."""
        self._filters = without_overlap(filters)
        self._changed.set()

    @property
    def writable(self) -> bool:
        """Connected, and the network has taken everything that was sent before."""
        return self.connected.is_set() and self._client is not None and not self._client.congested

    def send(self, messages: Iterable[Received]) -> None:
        """Publish at QoS 0 in one write. Without a connection, nothing is sent."""
        if self._client is not None and (packets := frame(messages)):
            self._client.write(packets)

    async def send_confirmed(self, messages: Sequence[Message]) -> int:
        """Publish in order at QoS 1. Returns how many of them, from the first, the broker confirmed."""
        if (client := self._client) is None:
            return 0
        calls = [asyncio.create_task(client.publish(m.topic, m.payload, 1, m.retain)) for m in messages]
        everything = asyncio.gather(*calls, return_exceptions=True)
        outcomes: list[asyncio.Future[Any]] = [everything, client.ended]
        try:
            await asyncio.wait(outcomes, return_when=asyncio.FIRST_COMPLETED)
            confirmed = [call.done() and not call.exception() for call in calls]
        finally:
            for call in calls:
                call.cancel()
        if all(confirmed):
            return len(messages)
        self.connected.clear()
        client.abort()
        return confirmed.index(False)

    async def run(self) -> NoReturn:
        backoff, reported = 0.0, ""
        loop = asyncio.get_running_loop()
        while True:
            client = _Client(self.endpoint, self._client_id, self._will, self._split)
            self._splitter = Splitter(self.max_size)
            began = loop.time()
            try:
                await self._session(client)
            except (aiomqtt.MqttError, OSError) as error:
                detail = _explain(self.endpoint, client.failure or error, opened=client.opened)
            finally:
                was_up, self._client = self._client is not None, None
                self.connected.clear()
                client.abort()
            if was_up or detail != reported:
                self._report(False, reported := detail)
            lasted = was_up and loop.time() - began > MAX_BACKOFF
            backoff = 0.2 if lasted else min(max(2 * backoff, 0.2), MAX_BACKOFF)
            await asyncio.sleep(random.uniform(backoff / 2, backoff))

    async def _session(self, client: "_Client") -> NoReturn:
        task = asyncio.create_task(self._serve(client))
        try:
            await asyncio.wait([task, client.ended], return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                task.result()
            raise client.failure or TimeoutError
        except asyncio.CancelledError:
            if self._client is not None:
                self._client = None  # nothing may follow the last message
                await client.leave(self._will)
            raise
        finally:
            task.cancel()

    async def _serve(self, client: "_Client") -> None:
        await client.__aenter__()
        subscribed: frozenset[str] = frozenset()
        while True:
            self._changed.clear()
            wanted = self._filters
            refused = await client.add_filters(sorted(wanted - subscribed))
            for gone in subscribed - wanted:
                await client.unsubscribe(gone)
            subscribed = wanted
            if self._client is None or refused:
                self._client = client
                self.connected.set()
                denied = f", but may not subscribe to {', '.join(map(repr, refused))}" if refused else ""
                self._report(True, f"connected to {self.endpoint}{denied}")
            await self._changed.wait()

    def _split(self, data: bytes) -> list[bytes]:
        self._splitter.max_size = self.max_size
        messages, others, oversized = self._splitter.feed(data)
        for size in oversized:
            self._oversized(size)
        if messages:
            self.receive(messages)
        return others


class _Client(aiomqtt.Client):
    """One attempt. It reads the socket in large pieces, and shows paho only what `split` hands back.

    Every use of the private parts of aiomqtt and paho is in this class.
    """

    def __init__(
        self, endpoint: Endpoint, client_id: str, will: Message | None, split: Callable[[bytes], list[bytes]]
    ) -> None:
        super().__init__(
            endpoint.host,
            endpoint.port,
            username=endpoint.username,
            password=endpoint.password,
            identifier=client_id,
            tls_context=endpoint.tls,
            will=aiomqtt.Will(will.topic, will.payload, 1, will.retain) if will else None,
            keepalive=KEEPALIVE,
            timeout=_TIMEOUT,
            logger=_QUIET,
            max_inflight_messages=IN_FLIGHT,
            max_queued_incoming_messages=1,  # nothing arrives this way: all subscriptions are QoS 0
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self.ended: asyncio.Future[None] = self._loop.create_future()
        self.failure: BaseException | None = None
        self.opened = False
        """The broker accepted the connection."""
        self._split = split
        self._for_paho = bytearray()
        self._paho_read = self._client.loop_read
        vars(self._client).update(loop_read=self._read, _sock_recv=self._take)

    @property
    def congested(self) -> bool:
        return self._client.want_write()

    def write(self, packets: bytes) -> None:
        self._client._packet_queue(0, packets, 0, 0)
        self._client.loop_write()

    async def add_filters(self, filters: list[str]) -> list[str]:
        """Subscribe, and return the filters that the broker refused."""
        codes = await self.subscribe([(name, 0) for name in filters]) if filters else ()
        return [name for name, code in zip(filters, codes, strict=False) if code != 0]

    async def leave(self, last: Message | None) -> None:
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(1.0):
                if last is not None:
                    await self.publish(last.topic, last.payload, 1, last.retain)
                await self.__aexit__(None, None, None)

    def abort(self) -> None:
        """Close the socket without a word. aiomqtt leaves it open after most failures."""
        if not self.ended.done():
            self.ended.set_result(None)
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()  # else asyncio logs that nobody looked at it

    def _client_connect(self) -> None:
        try:
            super()._client_connect()
        except OSError as error:
            self.failure = error  # aiomqtt keeps only its text
            raise

    def _on_connect(self, client: Any, userdata: Any, flags: Any, reason_code: Any, *rest: Any) -> None:
        self.opened = reason_code == 0
        if not self.opened:
            self.failure = MqttConnectError(reason_code)
        super()._on_connect(client, userdata, flags, reason_code, *rest)

    def _on_socket_close(self, *arguments: Any) -> None:
        super()._on_socket_close(*arguments)
        if not self.ended.done():
            self.ended.set_result(None)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        # aiomqtt adds the writer a moment later, when the socket may be closed and its number in use again.
        def watch() -> None:
            if client.socket() is sock and client.want_write():
                self._loop.add_writer(sock.fileno(), client.loop_write)

        self._loop.call_soon_threadsafe(watch)

    def _read(self) -> None:
        sock = self._client.socket()
        try:
            # An attempt that was given up can still connect, since that happens on a thread.
            if sock is None or self.ended.done() or not (data := sock.recv(_CHUNK)):
                raise ConnectionResetError
            packets = self._split(data)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return
        except Exception as error:  # `Link.run` raises any that is not the network's
            self.failure = self.failure or error
            self.abort()
            return
        for packet in packets:
            self._for_paho[:] = packet
            self._paho_read()

    def _take(self, count: int) -> bytes:
        if not self._for_paho:
            raise BlockingIOError
        data = bytes(self._for_paho[:count])
        del self._for_paho[:count]
        return data


def _explain(endpoint: Endpoint, error: BaseException, *, opened: bool) -> str:
    """The likely cause of a failure, in words that say what to check."""
    if opened:
        cause = "closed the connection" if isinstance(error, ConnectionError) else "stopped answering"
        return f"{endpoint} {cause}"
    if isinstance(error, MqttConnectError):
        if error.rc not in (134, 135):
            return f"{endpoint} refused the connection: {error.rc}"
        if endpoint.username is None:
            return f"{endpoint} asks for credentials: set a username and password"
        return f"{endpoint} refused the credentials: wrong username or password, or not authorised"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"{endpoint} has a bad certificate ({error.verify_message}): check ca_file and the host name"
    if isinstance(error, ssl.SSLError) and any(word in str(error) for word in ("CERTIFICATE", "UNKNOWN_CA")):
        return f"{endpoint} refused our client certificate ({error.reason}): check cert_file and key_file"
    if isinstance(error, ConnectionRefusedError):
        return f"{endpoint} refused the connection: is the broker running?"
    if isinstance(error, socket.gaierror):
        return f"{endpoint} cannot be found: {error.strerror}"
    if isinstance(error, ConnectionError | ssl.SSLError):
        if endpoint.tls:
            return f"{endpoint} hung up: does that port use TLS, and does it want a client certificate?"
        return f"{endpoint} hung up: check the credentials, and use mqtts:// if that port uses TLS"
    return f"{endpoint} does not answer: {getattr(error, 'strerror', None) or 'timed out'}"
