"""Listens to the daemon's inputs, and hands over their readings instead of tracking them."""

import asyncio
import contextlib
import dataclasses
import logging
from collections.abc import Callable

from radiofix.config import Config
from radiofix.service.connections import Connections, make_plan
from radiofix.service.drops import Drops
from radiofix.service.embedded import EmbeddedBroker
from radiofix.service.endpoints import endpoint
from radiofix.service.health import Health
from radiofix.service.intake import Intake
from radiofix.service.listeners import PortInUseError
from radiofix_drivers.reading import Reading, fault
from radiofix_drivers.transports.mqtt import Endpoint

log = logging.getLogger(__name__)

_WRITE_EVERY = 0.25


async def record_readings(
    config: Config, write: Callable[[list[Reading]], None], stop: asyncio.Event, duration: float | None
) -> None:
    """Until `stop` or for `duration`. Each reading is valid and has a time on the gateway's clock."""
    drops = Drops()
    intake = Intake(config.limits, drops)

    def pass_on() -> None:
        usable = []
        for reading in intake.take().readings:
            if refusal := fault(reading):
                drops.add(refusal)
            else:
                usable.append(reading)
        write(sorted(usable, key=lambda reading: reading.time or 0.0))

    async with contextlib.AsyncExitStack() as stack:
        plan = make_plan(config, await _own_broker(config, stack))
        for broker in plan.brokers.values():
            # With the daemon's client id, the broker would throw the daemon out.
            broker.endpoint = dataclasses.replace(broker.endpoint, client_id=None)
        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        connections = Connections(intake, drops, Health(), tasks, publisher=None)
        await connections.apply(plan)
        log.info("Recording%s", ". Ctrl-C ends it" if duration is None else f" for {duration:g} s")
        if duration is not None:
            asyncio.get_running_loop().call_later(duration, stop.set)
        while not stop.is_set():
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), _WRITE_EVERY)
            pass_on()
        await connections.close()


async def _own_broker(config: Config, stack: contextlib.AsyncExitStack) -> Endpoint:
    home = endpoint(config.mqtt, "mqtt")
    if config.mqtt.url is not None:
        return home
    try:
        embedded = EmbeddedBroker(config.mqtt, home)
    except PortInUseError:
        return home  # the daemon is running, and its broker serves both
    await stack.enter_async_context(embedded.running())
    return embedded.endpoint
