"""iotcore, which is rumqttd as a Python package: the broker for a machine without mosquitto."""

import asyncio
import json
import logging
import sys
from collections.abc import Awaitable, Callable
from pathlib import Path

from radiofix.service.embedded.child import MAX_CLIENTS, MAX_PACKET, Child, settings_folder
from radiofix_drivers.transports.broker.endpoint import Endpoint
from radiofix_drivers.transports.broker.packets import Message
from radiofix_drivers.transports.broker.session import Session

log = logging.getLogger(__name__)

_PROBE = Message("radiofix-probe", b"1", retain=True)
_PROGRAM = """
import logging, signal, sys
from iotcore.iotcore import IotCoreBroker
logging.disable()
IotCoreBroker(config_path=sys.argv[1]).start()
while True:
    signal.pause()
"""

# rumqttd keeps this many segments of past messages for each filter that was ever subscribed to.
# A new subscriber gets at most max_outgoing_packet_count retained messages, or 100 at QoS 1.
_SETTINGS = """
id = 0
[router]
max_connections = {max_clients}
max_outgoing_packet_count = 10000
max_segment_size = 1048576
max_segment_count = 8
[v4.1]
name = "radiofix"
listen = "{listen}"
next_connection_delay_ms = 1
[v4.1.connections]
connection_timeout_ms = 60000
max_payload_size = {max_packet}
max_inflight_count = 100
dynamic_filters = true
"""


def _hear(line: str) -> None:
    """Nothing else that it prints is passed on, since an error in the settings would quote the password."""
    if "is not a char boundary" in line:
        log.warning("A topic that starts with a non-ASCII character has stopped iotcore. Install mosquitto")


class Fallback:
    name = "iotcore"

    def __init__(self, address: str, endpoint: Endpoint) -> None:
        self._is_new = True
        self._settings = _SETTINGS.format(listen=address, max_clients=MAX_CLIENTS, max_packet=MAX_PACKET)
        if endpoint.username is not None:
            user, password = (
                json.dumps(x, ensure_ascii=False) for x in (endpoint.username, endpoint.password)
            )
            self._settings += f"auth = {{ {user} = {password} }}\n"

    async def start(self, ready: Callable[[Child], Awaitable[None]]) -> Child:
        self._is_new = True
        with settings_folder() as folder:
            settings = self._write_settings(Path(folder))
            child = await Child.start([sys.executable, "-P", "-c", _PROGRAM, str(settings)], _hear)
            await ready(child)
        return child

    async def talk(self, session: Session, inbox: asyncio.Queue[Message]) -> None:
        """It fetches a retained message, since rumqttd keeps 10 kB for each connection that has published."""
        await session.add_filters([_PROBE.topic])
        try:
            await asyncio.wait_for(inbox.get(), 0.1 if self._is_new else 1.0)
        except TimeoutError:
            session.send([_PROBE])
            await inbox.get()
        self._is_new = False

    def _write_settings(self, folder: Path) -> Path:
        settings = folder / "broker.toml"
        settings.write_text(self._settings, "utf-8")
        return settings
