"""The embedded broker. rumqttd cannot be stopped, so it runs in a child process."""

import asyncio
import contextlib
import dataclasses
import json
import logging
import sys
from collections.abc import AsyncIterator
from typing import NoReturn

from radiofix.config.service import Mqtt, split_address
from radiofix.service.listeners import listen
from radiofix_drivers.transports.mqtt import Endpoint

log = logging.getLogger(__name__)

MAX_PAYLOAD = 2**24  # room for a batch of estimates; a client that sends more is disconnected
_START_TIMEOUT = 30.0

# The settings hold the password, so they travel through a pipe and stay in memory. The child ends when
# that pipe closes and not on a signal, so that the daemon can still say `offline` as it stops.
_CHILD = """
import logging, os, signal, sys, tempfile
from iotcore.iotcore import IotCoreBroker
logging.disable()
for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
    signal.signal(number, signal.SIG_IGN)
settings = os.memfd_create("settings")
os.write(settings, sys.stdin.buffer.readline().replace(b"\\0", b"\\n"))
with tempfile.TemporaryDirectory(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None) as folder:
    os.symlink(f"/proc/self/fd/{settings}", f"{folder}/broker.toml")  # it insists on the extension
    IotCoreBroker(config_path=f"{folder}/broker.toml").start()
sys.stdin.buffer.read()
os._exit(0)
"""

# rumqttd keeps this many segments of past messages for each filter that was ever subscribed to.
_SETTINGS = """
id = 0
[router]
max_connections = 10000
max_outgoing_packet_count = 200
max_segment_size = 1048576
max_segment_count = 8
[v4.1]
name = "radiofix"
listen = "{listen}"
next_connection_delay_ms = 1
[v4.1.connections]
connection_timeout_ms = 60000
max_payload_size = {max_payload}
max_inflight_count = 100
dynamic_filters = true
"""


class EmbeddedBroker:
    def __init__(self, mqtt: Mqtt, endpoint: Endpoint) -> None:
        """Raises `ConfigError` if the port cannot be had."""
        hint = f'To use a broker that is there, set mqtt.url = "{endpoint}". '
        with listen(mqtt.listen, "mqtt.listen", hint) as probe:
            port = probe.getsockname()[1]
        self.endpoint = dataclasses.replace(endpoint, port=port)
        host = split_address(mqtt.listen)[0]
        self._address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self._settings = _SETTINGS.format(listen=self._address, max_payload=MAX_PAYLOAD)
        if endpoint.username is not None:
            user, password = (
                json.dumps(x, ensure_ascii=False) for x in (endpoint.username, endpoint.password)
            )
            self._settings += f"auth = {{ {user} = {password} }}\n"
        self._process: asyncio.subprocess.Process | None = None

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        try:
            await self._start()
            log.info("The embedded broker listens on %s", self._address)
            yield
        finally:
            if self._process is not None and self._process.returncode is None:
                self._process.kill()
                await self._process.wait()

    async def supervise(self) -> NoReturn:
        """Start the broker again whenever it ends."""
        assert self._process is not None
        while True:
            log.error("The embedded broker ended with status %d; restarting it", await self._process.wait())
            await asyncio.sleep(0.5)
            await self._start()

    async def _start(self) -> None:
        self._process = process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-c", _CHILD, stdin=asyncio.subprocess.PIPE, start_new_session=True
        )
        assert process.stdin is not None
        process.stdin.write(self._settings.replace("\n", "\0").encode() + b"\n")
        async with asyncio.timeout(_START_TIMEOUT):
            while process.returncode is None:
                with contextlib.suppress(OSError):
                    _, writer = await asyncio.open_connection(self.endpoint.host, self.endpoint.port)
                    writer.close()
                    return
                await asyncio.sleep(0.02)
        raise RuntimeError(f"the embedded broker ended at once, with status {process.returncode}")
