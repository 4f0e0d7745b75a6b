"""Listens to the daemon's inputs, and hands over their readings instead of tracking them."""

import asyncio
import contextlib
import dataclasses
import logging
from collections.abc import Callable
from pathlib import Path

from radiofix.config import Config
from radiofix.service.clocks import elapsed
from radiofix.service.connections import Connections, make_plan
from radiofix.service.drops import Drops
from radiofix.service.embedded.supervisor import EmbeddedBroker
from radiofix.service.endpoints import endpoint
from radiofix.service.health import Health
from radiofix.service.input_watch import InputWatch
from radiofix.service.intake import Intake
from radiofix.service.listeners import PortInUseError
from radiofix.service.poses import Poses
from radiofix_drivers.reading import Reading, fault

log = logging.getLogger(__name__)

_WRITE_EVERY = 0.25


async def record_readings(
    config: Config,
    state_file: Path,
    write: Callable[[list[Reading]], None],
    stop: asyncio.Event,
    duration: float | None,
) -> None:
    """Until `stop` or for `duration`. Each reading is valid and has a time on the gateway's clock."""
    drops, health = Drops(), Health()
    intake = Intake(config.limits, drops)
    poses = Poses(config, intake.clock, drops)

    def pass_on() -> None:
        usable = []
        for reading in poses.take(intake.take()).readings:
            if refusal := fault(reading):
                drops.add(refusal)
            else:
                usable.append(reading)
        write(sorted(usable, key=lambda reading: reading.time or 0.0))

    async with contextlib.AsyncExitStack() as stack:
        embedded = _own_broker(config, state_file, health)
        if embedded is not None:
            await stack.enter_async_context(embedded.running())
        plan = make_plan(config, embedded.endpoint if embedded else endpoint(config.mqtt, "mqtt"))
        for broker in plan.brokers.values():
            # With the daemon's client id, the broker would throw the daemon out.
            broker.endpoint = dataclasses.replace(broker.endpoint, client_id=None)
        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        if embedded is not None:
            stack.callback(tasks.create_task(embedded.supervise()).cancel)
        connections = Connections(intake, poses, drops, health, InputWatch(health), tasks, publisher=None)
        await connections.apply(plan)
        log.info("Recording%s", ". Ctrl-C ends it" if duration is None else f" for {duration:g} s")
        if duration is not None:
            asyncio.get_running_loop().call_later(duration, stop.set)
        while not stop.is_set():
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), _WRITE_EVERY)
            pass_on()
        ended = elapsed()
        while poses.holds_any_from_before(ended):  # the last readings wait for the next fix
            await asyncio.sleep(_WRITE_EVERY)
            pass_on()
        await connections.close()


def _own_broker(config: Config, state_file: Path, health: Health) -> EmbeddedBroker | None:
    """It has the daemon's retained messages, since sensors read their settings from those."""
    if config.mqtt.url is not None:
        return None
    embedded = EmbeddedBroker(config.mqtt, endpoint(config.mqtt, "mqtt"), health, state_file)
    try:
        embedded.claim_port()
    except PortInUseError:
        return None  # the daemon is running, and its broker serves both
    return embedded
