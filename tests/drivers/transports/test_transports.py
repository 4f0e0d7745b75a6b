"""The transports against real ptys, sockets and HTTP servers."""

import asyncio
import errno
import os
import socket
import threading
import tty
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace

import pytest
import serial
import serial.rfc2217
import uvloop
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from radiofix_drivers.formats import FORMATS
from radiofix_drivers.limits import MAX_MESSAGE
from radiofix_drivers.reading import Reading
from radiofix_drivers.transports import http
from radiofix_drivers.transports import serial as serial_transport
from support import devices


@pytest.fixture(autouse=True)
def _retry_quickly(monkeypatch):
    monkeypatch.setattr(serial_transport, "RETRY_SECONDS", 0.02)
    monkeypatch.setattr(http, "RETRY_SECONDS", 0.02)


class Watcher:
    def __init__(self, transport, *arguments):
        self.items, self.reports = [], []
        self.task = asyncio.create_task(
            transport(*arguments, self.items.extend, lambda *state: self.reports.append(state))
        )

    async def until(self, condition):
        async with asyncio.timeout(30):
            while not condition():
                assert not self.task.done(), self.task.exception()
                await asyncio.sleep(0.005)

    async def reported(self, connected, words):
        await self.until(lambda: any(c == connected and words in d for c, d in self.reports[-1:]))

    async def heard(self, *levels):
        await self.until(lambda: tuple(r.rssi for r in self.items if isinstance(r, Reading)) == levels)


@asynccontextmanager
async def watching(transport, *arguments):
    watcher = Watcher(transport, *arguments)
    try:
        yield watcher
    finally:
        watcher.task.cancel()
        with suppress(asyncio.CancelledError):
            await watcher.task


def reading_port(port, baud=115200):
    return watching(serial_transport.read_serial, str(port), baud, FORMATS["native"].stream)


def line(rssi):
    return devices.native_line("gate", "dolly", rssi)


def plug_in(link):
    device, port = os.openpty()
    tty.setraw(port)
    link.symlink_to(os.ttyname(port))
    os.close(port)
    return device


@pytest.mark.parametrize("run", [asyncio.run, uvloop.run])
def test_a_port_may_be_missing_unplugged_and_replugged(tmp_path, run):
    async def scenario():
        link = tmp_path / "ttyUSB0"
        async with reading_port(link) as port:
            await port.reported(False, "plugged in")
            await asyncio.sleep(0.1)
            assert len(port.reports) == 1, "retries are not reported"

            device = plug_in(link)
            await port.reported(True, "open")
            os.write(device, line(-1) + line(-2)[:20])
            await port.heard(-1)
            link.unlink()
            os.close(device)
            await port.until(lambda: any("unplugged" in detail for _, detail in port.reports))

            device = plug_in(link)
            await port.reported(True, "open")
            os.write(device, line(-3))
            await port.heard(-1, -3)
            assert len(port.items) == 2, "half a line from before is forgotten"
        os.close(device)

    run(scenario())


def test_noise_names_the_baud_rate_until_readings_come(tmp_path):
    async def scenario():
        device = plug_in(tmp_path / "tty")
        async with reading_port(tmp_path / "tty", 9600) as port:
            await port.reported(True, "open")
            os.write(device, b"a long banner\r\n" * 60 + line(-1))
            await port.heard(-1)
            assert len(port.reports) == 1
            os.write(device, b"\x00\xf8\x80x" * 200)
            await port.reported(False, "baud rate (9600)")
            os.write(device, line(-2))
            await port.reported(True, "readings again")
        os.close(device)

    asyncio.run(scenario())


def test_a_port_in_use_or_a_file_that_is_no_port_is_named_as_such(tmp_path):
    async def scenario():
        device = plug_in(tmp_path / "tty")
        (tmp_path / "file").touch()
        async with reading_port(tmp_path / "tty") as first, reading_port(tmp_path / "file") as file:
            await first.reported(True, "open")
            async with reading_port(tmp_path / "tty") as second:
                await second.reported(False, "in use by another program")
            await file.reported(False, "not a serial port")
        os.close(device)

    asyncio.run(scenario())


def test_missing_permission_names_the_fix(tmp_path, monkeypatch):
    path = tmp_path / "tty"
    path.touch(mode=0)

    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    if os.geteuid() == 0:  # the system refuses root nothing
        monkeypatch.setattr(serial.serialposix, "os", SimpleNamespace(**{**vars(os), "open": refuse}))

    async def scenario():
        async with reading_port(path) as port:
            await port.reported(False, "permission denied")
            assert "group" in port.reports[0][1]

    asyncio.run(scenario())


def test_a_serial_server_may_be_absent_and_hang_up():
    levels = iter([-1, -2])

    def serve(_, writer):
        if rssi := next(levels, None):
            writer.write(line(rssi))
        writer.close()

    async def scenario():
        listener = socket.socket()
        listener.bind(("127.0.0.1", 0))
        async with reading_port(f"socket://127.0.0.1:{listener.getsockname()[1]}") as port:
            await port.reported(False, "refused")
            async with await asyncio.start_server(serve, sock=listener):
                await port.heard(-1, -2)
            assert any("closed the connection" in detail for _, detail in port.reports)

    asyncio.run(scenario())


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")
def test_rfc2217_sets_the_baud_rate_and_reconnects():
    listener = socket.create_server(("127.0.0.1", 0))
    remote = serial.serial_for_url("loop://")
    opened, heard = threading.Semaphore(0), threading.Semaphore(0)

    def serve():
        for rssi in (-1, -2):
            with listener.accept()[0] as link:
                link.settimeout(0.02)
                manager = serial.rfc2217.PortManager(remote, SimpleNamespace(write=link.sendall))
                while not opened.acquire(blocking=False):
                    with suppress(TimeoutError):
                        list(manager.filter(link.recv(1024)))
                link.sendall(line(rssi))
                heard.acquire()

    async def scenario():
        async with reading_port(f"rfc2217://127.0.0.1:{listener.getsockname()[1]}", 57600) as port:
            for levels in ([-1], [-1, -2]):
                await port.reported(True, "open")
                opened.release()
                await port.heard(*levels)
                heard.release()
                await port.reported(False, "")

    threading.Thread(target=serve, daemon=True).start()
    with listener:
        asyncio.run(scenario())
    assert remote.baudrate == 57600


def poll_through(*responses):
    """Poll a server that gives these responses in turn, and then only errors."""
    waiting = list(responses)

    async def respond(_):
        return waiting.pop(0) if waiting else web.Response(status=418)

    async def scenario():
        async with RawTestServer(respond) as server:
            url = f"http://admin:hunter2@127.0.0.1:{server.port}/page?key=hunter2"
            async with watching(http.poll, url, 0.01, FORMATS["native"].messages()) as page:
                await page.reported(False, "418")
                await server.close()
                await page.reported(False, "refused")
        assert "hunter2" not in str(page.reports)
        return [item.rssi if isinstance(item, Reading) else item.reason for item in page.items], page.reports

    return asyncio.run(scenario())


def test_a_polled_page_is_decoded_once_for_each_change():
    items, _ = poll_through(*(web.Response(body=line(rssi)) for rssi in (-1, -1, -2)))
    assert items == [-1, -2]


def test_a_page_from_long_ago_yields_no_reading():
    old = {"Last-Modified": "Thu, 01 Jan 2015 00:00:00 GMT"}
    items, _ = poll_through(*(web.Response(body=line(rssi), headers=old) for rssi in (-1, -1, -2)))
    assert items == [-2]


def test_polling_goes_on_after_errors_and_follows_no_redirect():
    items, reports = poll_through(
        web.Response(status=401),
        web.Response(status=302, headers={"Location": "/elsewhere"}),
        web.Response(body=b" " * (3 * MAX_MESSAGE)),
        web.Response(body=line(-1)),
    )
    assert items == ["too_large", -1]
    assert [connected for connected, _ in reports[:3]] == [False, False, True]
    assert "credentials" in reports[0][1]
    assert "302" in reports[1][1]
