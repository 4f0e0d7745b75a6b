"""One connection to a broker. The only module that knows aiomqtt and paho, and their private members."""

import asyncio
import contextlib
import itertools
import logging
import secrets
import socket
import ssl
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any, TypeVar

import aiomqtt

from radiofix_drivers.transports.broker.endpoint import Endpoint, NotMqttError, RefusedError
from radiofix_drivers.transports.broker.packets import Message, Received, frame

T = TypeVar("T")

KEEPALIVE = 5  # seconds
IN_FLIGHT = 50
"""The most messages for one call of `Session.send_confirmed`."""
_PING_EVERY = 3
_SILENCE = 10  # seconds without a byte, after which a broker is given up
_PATIENCE = 30  # seconds for an answer from a broker that does send other things
_CHUNK = 2**18
_CONNACK, _PINGREQ, _PINGRESP = 0x20, 0xC0, 0xD0

_QUIET = logging.Logger("aiomqtt", logging.CRITICAL)  # noqa: LOG001 - failures are raised instead


def new_client_id() -> str:
    return f"radiofix{secrets.token_hex(6)}"


class Session(aiomqtt.Client):
    """It reads the socket in large pieces, and shows paho only what `split` hands back."""

    def __init__(
        self,
        endpoint: Endpoint,
        client_id: str,
        split: Callable[[bytes], list[bytes]],
        *,
        will: Message | None = None,
        mqtt_5: bool = False,
    ) -> None:
        super().__init__(
            endpoint.host,
            endpoint.port,
            username=endpoint.username,
            password=endpoint.password,
            identifier=client_id,
            protocol=aiomqtt.ProtocolVersion.V5 if mqtt_5 else aiomqtt.ProtocolVersion.V311,
            tls_context=endpoint.tls,
            will=aiomqtt.Will(will.topic, will.payload, 1, will.retain) if will else None,
            keepalive=KEEPALIVE,
            timeout=_PATIENCE,
            logger=_QUIET,
            max_inflight_messages=IN_FLIGHT,
            max_queued_incoming_messages=1,  # nothing arrives this way: all subscriptions are QoS 0
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self.opened = False
        """The broker accepted the login."""
        self.pings = self.pongs = 0
        self.unanswered = 0
        """Seconds for which a ping has been waiting without any being answered."""
        self.denied = False
        """With MQTT 5: the broker said that it refused a message."""
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._failure: BaseException | None = None
        self._silence = 0
        self._greeted = False
        self._split = split
        self._for_paho = bytearray()
        self._paho_read = self._client.loop_read
        vars(self._client).update(loop_read=self._read, _sock_recv=self._take)

    @property
    def congested(self) -> bool:
        return self._client.want_write()

    async def run(self, work: Callable[[], Awaitable[T]]) -> T:
        """Connect and do the work. Raises `OSError` as soon as the connection fails. `abort` must follow."""

        async def connect_and_work() -> T:
            await self.__aenter__()
            return await work()

        task = asyncio.create_task(connect_and_work())
        outcomes: list[asyncio.Future[Any]] = [task, self._ended]
        try:
            await asyncio.wait(outcomes, return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                with contextlib.suppress(aiomqtt.MqttError):
                    return task.result()
            raise self._failure or (ConnectionResetError() if self._ended.done() else TimeoutError())
        finally:
            task.cancel()

    def send(self, messages: Iterable[Received]) -> None:
        """Publish at QoS 0 in one write."""
        if packets := frame(messages):
            self._write(packets)

    async def send_confirmed(self, messages: Sequence[Message]) -> int:
        """Publish in order at QoS 1. Returns how many of them, from the first, the broker confirmed."""
        calls = [asyncio.create_task(self.publish(m.topic, m.payload, 1, m.retain)) for m in messages]
        outcomes: list[asyncio.Future[Any]] = [asyncio.gather(*calls, return_exceptions=True), self._ended]
        try:
            await asyncio.wait(outcomes, return_when=asyncio.FIRST_COMPLETED)
            return [*(call.done() and not call.exception() for call in calls), False].index(False)
        finally:
            for call in calls:
                call.cancel()

    async def add_filters(self, filters: list[str]) -> list[str]:
        """Subscribe, and return the filters that the broker refused."""
        codes = await self.subscribe([(name, 0) for name in filters]) if filters else ()
        return [name for name, code in zip(filters, codes, strict=False) if code not in (0, 1, 2)]

    async def leave(self, last: Message | None = None) -> None:
        """Disconnect in good order, so that the broker does not send the will."""
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(1.0):
                if last is not None:
                    await self.publish(last.topic, last.payload, 1, last.retain)
                await self.__aexit__(None, None, None)

    def abort(self, failure: BaseException | None = None) -> None:
        """Close the socket without a word. aiomqtt leaves it open after most failures."""
        self._failure = self._failure or failure
        if not self._ended.done():
            self._ended.set_result(None)
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()  # else asyncio logs that nobody looked at it

    def _write(self, packets: bytes) -> None:
        self._client._packet_queue(0, packets, 0, 0)
        self._client.loop_write()

    async def _misc_loop(self) -> None:
        """Replaces paho's keepalive, which never sees the bytes of readings and so takes them for silence.

        It counts its own turns, not the clock, so that a pause of this process is not blamed on the broker.
        """
        for turn in itertools.count():
            await asyncio.sleep(1.0)
            self._silence += 1
            self.unanswered += self.pings > self.pongs
            if self._silence > _SILENCE or (self.unanswered > _PATIENCE and self.congested):
                self.abort(TimeoutError())
            if self._ended.done():
                return
            if self.opened and turn % _PING_EVERY == 0:
                self.pings += 1
                self._write(bytes([_PINGREQ, 0]))

    def _client_connect(self) -> None:
        try:
            super()._client_connect()
        except OSError as error:
            self._failure = error  # aiomqtt keeps only its text
            raise

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        self.denied |= reason_code.is_failure
        super()._on_publish(client, userdata, mid, reason_code, properties)

    def _on_socket_close(self, *arguments: Any) -> None:
        super()._on_socket_close(*arguments)
        if not self._ended.done():
            self._ended.set_result(None)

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
            if sock is None or self._ended.done() or not (data := sock.recv(_CHUNK)):
                raise ConnectionResetError
            if not self._greeted and data[0] != _CONNACK:
                raise NotMqttError
            self._greeted, self._silence = True, 0
            for packet in self._split(data):
                self._handle(packet)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return
        except Exception as error:  # `run` raises it, whether it is the network's or not
            self.abort(error)

    def _handle(self, packet: bytes) -> None:
        if packet[0] == _PINGRESP:
            self.pongs, self.unanswered = self.pongs + 1, 0
            return
        if packet[0] == _CONNACK:
            # paho hides some of the codes. Only a CONNACK that accepts is long enough to move this byte.
            if len(packet) < 4:
                raise NotMqttError
            if packet[1] < 0x80 and packet[3]:
                raise RefusedError(packet[3])
            self.opened = True
        self._for_paho[:] = packet
        try:
            self._paho_read()
        except Exception as error:  # paho raises all sorts of things at a malformed packet
            raise NotMqttError from error

    def _take(self, count: int) -> bytes:
        if not self._for_paho:
            raise BlockingIOError
        data = bytes(self._for_paho[:count])
        del self._for_paho[:count]
        return data
