"""A serial port, local or over the network, that is opened again whenever it goes away."""

import asyncio
import contextlib
import errno
import grp
import os
import socket
import termios
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, Generic, NoReturn, TypeVar
from urllib.parse import urlsplit

import serial

from radiofix_drivers.formats.shared.base import Request
from radiofix_drivers.reading import Refusal
from radiofix_drivers.transports import Report, on_change
from radiofix_drivers.transports.asking import keep_asking

Item = TypeVar("Item")
"""What a decoder gives. Anything but a `Refusal` shows that the port works."""

RETRY_SECONDS = 1.0
_CONNECT_SECONDS = 5.0
_CHUNK = 1 << 14
_BYTES_TO_JUDGE = 512
_LONGEST_BANNER = 4096
_TEXT = bytes(range(0x20, 0x7F)) + b"\t\r\n\x1b"
# A silent sensor is normal, so only TCP's probes can tell that a serial server has lost power.
_KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


class _Connection(Generic[Item]):
    """Decodes the bytes of one spell of being connected, and notices if they hold no readings."""

    def __init__(
        self,
        port: str,
        baud: int,
        decode: Callable[[bytes], list[Item]],
        deliver: Callable[[list[Item]], None],
        report: Report,
        request: Request | None,
    ) -> None:
        self._port, self._baud = port, baud
        self._decode, self._deliver, self._report = decode, deliver, report
        self._bytes = self._binary = 0  # since the last reading
        self._useless = self._has_read = False
        self._request, self._heard = request, asyncio.Event()
        self._asking: asyncio.Task[None] | None = None
        self.is_open = False

    def opened(self, send: Callable[[bytes], object]) -> None:
        self.is_open = True
        self._report(True, "the port is open")
        if self._request is not None:
            self._asking = asyncio.create_task(keep_asking(self._request, send, self._heard))

    def close(self) -> None:
        if self._asking is not None:
            self._asking.cancel()

    def receive(self, data: bytes) -> None:
        decoded = self._decode(data)
        if decoded:
            self._deliver(decoded)
        if any(not isinstance(item, Refusal) for item in decoded):
            self._heard.set()
            if self._useless:
                self._report(True, "the port sends readings again")
            self._bytes, self._binary, self._useless, self._has_read = 0, 0, False, True
            return
        self._bytes += len(data)
        self._binary += len(data.translate(None, _TEXT))
        if self._bytes >= _BYTES_TO_JUDGE and self._binary > self._bytes / 4:
            self._useless = True
            rate = "on the serial server" if self._port.startswith("socket://") else f"({self._baud})"
            self._report(
                False, f"only noise arrives: the baud rate {rate} is probably wrong, or else the format"
            )
        elif self._bytes >= _LONGEST_BANNER and not (self._has_read or self._useless):
            self._useless = True
            self._report(False, "text arrives, but none is a reading: check the format and the device's mode")


async def read_serial(
    port: str,
    baud: int,
    new_decoder: Callable[[], Callable[[bytes], list[Item]]],
    deliver: Callable[[list[Item]], None],
    report: Report,
    request: Request | None = None,
) -> NoReturn:
    """Read a device, or `host:port` after `socket://`, `rfc2217://` or `gpsd://`, until cancelled."""
    report = on_change(report)
    readers = {"socket": _read_socket, "gpsd": _read_socket, "rfc2217": _read_rfc2217}
    read = readers.get(port.partition("://")[0], _read_device)
    while True:
        # A new decoder, so that half a line from before cannot join half a line from after.
        connection = _Connection(port, baud, new_decoder(), deliver, report, request)
        try:
            await read(port, baud, connection)
        except (OSError, EOFError, termios.error) as error:
            report(False, _why_lost(port) if connection.is_open else _why_not_open(port, error))
        finally:
            connection.close()
        await asyncio.sleep(RETRY_SECONDS)


def _open(port: str, baud: int, timeout: float) -> serial.Serial:
    try:
        # The lock keeps `record` and the daemon from each getting half of the bytes.
        return serial.serial_for_url(port, baud, timeout=timeout, exclusive=True)
    except (ValueError, OverflowError) as error:
        raise OSError(f"it does not accept the settings ({error}); check baud") from None


async def _read_device(port: str, baud: int, connection: _Connection[Any]) -> None:
    loop = asyncio.get_running_loop()
    readable = asyncio.Event()
    with _open(port, baud, timeout=0) as device:
        descriptor = device.fileno()
        loop.add_reader(descriptor, readable.set)
        try:
            connection.opened(partial(_write, descriptor))
            while await readable.wait():
                readable.clear()
                try:
                    data = os.read(descriptor, _CHUNK)
                except BlockingIOError:
                    continue
                if data:
                    connection.receive(data)
                else:
                    # Either a hang-up, which makes this call fail, or a wake-up for bytes already read.
                    termios.tcgetattr(descriptor)
        finally:
            loop.remove_reader(descriptor)


def _write(descriptor: int, data: bytes) -> None:
    with contextlib.suppress(OSError):  # a request is repeated, and the reader notices a port that is gone
        os.write(descriptor, data)


async def _read_socket(port: str, _baud: int, connection: _Connection[Any]) -> None:
    address = urlsplit(port)
    async with asyncio.timeout(_CONNECT_SECONDS):
        reader, writer = await asyncio.open_connection(address.hostname, address.port)
    try:
        _keep_alive(writer.get_extra_info("socket"))
        connection.opened(writer.write)
        while data := await reader.read(_CHUNK):
            connection.receive(data)
        raise EOFError
    finally:
        writer.close()


async def _read_rfc2217(port: str, baud: int, connection: _Connection[Any]) -> None:
    """pyserial's client blocks, so it gets a thread, on which its calls run in order."""
    loop = asyncio.get_running_loop()
    thread = ThreadPoolExecutor(1, "rfc2217")
    opening = thread.submit(_open, port, baud, 0.2)
    try:
        device = await asyncio.wrap_future(opening)
        _keep_alive(device._socket)  # type: ignore[attr-defined]  # pyserial has no public way to it
        connection.opened(lambda data: thread.submit(device.write, data))
        while True:
            if data := await loop.run_in_executor(thread, lambda: device.read(device.in_waiting or 1)):
                connection.receive(data)
    finally:
        thread.submit(lambda: opening.result().close())
        thread.shutdown(wait=False)


def _keep_alive(link: socket.socket) -> None:
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def _server(port: str) -> str:
    return "gpsd" if port.startswith("gpsd://") else "the serial server"


def _why_lost(port: str) -> str:
    if "://" in port:
        return f"{_server(port)} closed the connection or stopped answering"
    return "the port is gone: the device was probably unplugged or reset"


def _why_not_open(port: str, error: Exception) -> str:
    # pyserial wraps the system's error in one of its own.
    cause = error.__context__ if isinstance(error, serial.SerialException) and error.__context__ else error
    code = cause.args[0] if cause.args else None
    if isinstance(cause, socket.gaierror):
        why = "the host name is not known"
    elif isinstance(cause, TimeoutError):
        why = "the host does not answer"
    elif code == errno.ECONNREFUSED:
        why = f"the connection was refused; is {_server(port)} running, and on this port?"
    elif code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        present = ", ".join(sorted(map(str, Path("/dev/serial/by-id").glob("*"))))
        why = "it does not exist; is the device plugged in?" + (f" These exist: {present}" if present else "")
    elif code in (errno.EACCES, errno.EPERM):
        why = f"permission denied; {_permission_hint(port)}"
    elif code in (errno.EBUSY, errno.EAGAIN):
        why = "it is in use by another program, such as a second radiofix, a terminal or ModemManager"
    elif code in (errno.ENOTTY, errno.EISDIR):
        why = "it is not a serial port"
    else:
        why = str(error)
    return f"cannot open the port: {why}"


def _permission_hint(port: str) -> str:
    try:
        group = grp.getgrgid(Path(port).stat().st_gid)
    except (OSError, KeyError):
        return "check its owner and mode"
    if group.gr_gid == 0 or group.gr_gid in (os.getegid(), *os.getgroups()):
        return "check that its group, usually dialout, may read and write it, and the unit's DeviceAllow="
    return f"add this user to the group {group.gr_name}, or name that in the unit's SupplementaryGroups="
