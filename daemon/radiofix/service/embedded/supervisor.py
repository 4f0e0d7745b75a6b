"""Starts the embedded broker, tests it each second, and replaces it when it fails."""

import asyncio
import contextlib
import dataclasses
import logging
from collections.abc import AsyncIterator
from pathlib import Path
from typing import NoReturn

from radiofix.config import ConfigError
from radiofix.config.keys.service import Mqtt, split_address
from radiofix.service.embedded.child import Child, StartError
from radiofix.service.embedded.choice import choose, fallback_warning
from radiofix.service.embedded.fallback import Fallback
from radiofix.service.embedded.mosquitto import Mosquitto
from radiofix.service.embedded.round_trip import round_trip
from radiofix.service.embedded.storage import storage
from radiofix.service.shared import topics
from radiofix.service.shared.listeners import listen
from radiofix.service.supervision.health import Health
from radiofix_drivers.transports.broker.endpoint import Endpoint

log = logging.getLogger(__name__)

_TEST_EVERY = 1.0
_START_TIMEOUT = 30.0
_SAVE_TIMEOUT = 10.0


class EmbeddedBroker:
    _program: Mosquitto | Fallback
    _child: Child

    def __init__(self, mqtt: Mqtt, endpoint: Endpoint, health: Health, state_file: Path | None) -> None:
        """Without `state_file`, beside which they would be, retained messages are not kept."""
        self.endpoint = endpoint
        """Its port is final once the broker is running."""
        self._mqtt, self._health = mqtt, health
        self._folder = state_file.with_suffix(".broker") if state_file else None
        self._host = split_address(mqtt.listen)[0]

    @property
    def _address(self) -> str:
        return (
            f"[{self._host}]:{self.endpoint.port}"
            if ":" in self._host
            else f"{self._host}:{self.endpoint.port}"
        )

    def claim_port(self) -> None:
        """Raises `ConfigError` if the port cannot be had."""
        hint = f'To use a broker that is there, such as mosquitto, set mqtt.url = "{self.endpoint}". '
        with listen(self._address, "mqtt.listen", hint) as probe:
            self.endpoint = dataclasses.replace(self.endpoint, port=probe.getsockname()[1])

    def check_prefix(self, prefix: str) -> None:
        if isinstance(self._program, Fallback) and not prefix[0].isascii():
            raise ConfigError("mqtt.prefix: iotcore fails if it starts with a non-ASCII character")

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Raises `ConfigError` if no broker can be started."""
        program, why_not = choose(self.endpoint.username)
        async with storage(self._folder if program else None, self._health) as kept:
            self.claim_port()
            if program is not None:
                self._program = Mosquitto(program, self._host, self.endpoint, kept, self._health)
                try:
                    await self._start()
                except StartError as error:
                    program, why_not = None, f"{program} {error}"
            if program is None:
                await self._start_fallback(why_not)
            log.info("The embedded broker listens on %s: %s", self._address, program or "iotcore")
            try:
                if kept is not None:
                    await self._say_offline()
                yield
            finally:
                await self._child.stop(_SAVE_TIMEOUT)

    async def supervise(self) -> NoReturn:
        while True:
            await asyncio.wait([self._child.ended], timeout=_TEST_EVERY)
            if await self._works():
                continue
            fault = self._child.fate if self._child.ended.done() else "passes no messages"
            self._health.errors["broker"] += 1
            self._health.warn("broker", f"the embedded broker, {self._program.name}, {fault}; restarting it")
            await self._child.stop(0.5)
            await self._restart()
            self._health.recover("broker")

    async def _say_offline(self) -> None:
        """A broker that was killed with the daemon has saved `online`, and has sent no last will."""
        topic = topics.status_topic(self._mqtt.prefix)
        await round_trip(
            self.endpoint, lambda session, _: session.publish(topic, topics.OFFLINE, 1, True), self._child
        )

    async def _works(self) -> bool:
        return not self._child.ended.done() and await round_trip(
            self.endpoint, self._program.talk, self._child
        )

    async def _restart(self) -> None:
        while True:
            try:
                self.claim_port()
                return await self._start()
            except (ConfigError, StartError) as error:
                self._health.warn("broker", f"the embedded broker cannot be restarted: {error}")
            await asyncio.sleep(_TEST_EVERY)

    async def _start_fallback(self, why: str) -> None:
        log.warning("%s", fallback_warning(why))
        self._program = Fallback(self._address, self.endpoint)
        self.check_prefix(self._mqtt.prefix)
        try:
            await self._start()
        except StartError as error:
            raise ConfigError(f"the embedded broker, iotcore, {error}. Set mqtt.url to another") from None

    async def _start(self) -> None:
        try:
            await self._program.start(self._ready)
        except OSError as error:
            raise StartError(f"cannot be started: {error.strerror}") from None

    async def _ready(self, child: Child) -> None:
        """Return when it works. Otherwise it is ended."""
        self._child = child
        try:
            async with asyncio.timeout(_START_TIMEOUT):
                while not await self._works():
                    if child.ended.done():
                        said = f" ({child.last_words})" if isinstance(self._program, Mosquitto) else ""
                        raise StartError(f"{child.fate} at its start{said}", crashed=True)
                    await asyncio.wait([child.ended], timeout=0.03)
        except BaseException as error:
            await child.stop(0)
            if isinstance(error, TimeoutError):
                raise StartError(f"passed no message within {_START_TIMEOUT:g} s of its start") from None
            raise
