"""Run the daemon, and feed it simulated readings through its broker."""

import asyncio
import logging
import math
import os
import signal
import time
from collections import defaultdict
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

import msgspec

from radiofix.cli.commands.demo.view import Scoreboard, showing
from radiofix.cli.shared.options import write_output
from radiofix.config import Config, load_config
from radiofix.config.keys.service import Http, Mqtt
from radiofix.service.daemon import Daemon, require_nats
from radiofix.service.embedded import supervisor
from radiofix.service.shared.listeners import or_free_port
from radiofix.simulation import Simulation
from radiofix.simulation.scenarios import Scenario
from radiofix_drivers import Reading
from radiofix_drivers.transports.mqtt import Link, Message

_TICK = 0.1  # seconds between the sensors' messages
_Drama = Callable[[Daemon, Callable[[str], None]], Coroutine[None, None, None]]
"""Runs beside the sensors, and has a way to tell the user what it does."""


async def run_demo(scenario: Scenario, overrides: list[str], duration: float, *, cluster: bool) -> None:
    if cluster:
        require_nats()
    listeners = {
        "mqtt": {"listen": or_free_port(Mqtt().listen)},
        "http": {"listen": or_free_port(Http().listen)},
    }
    config = load_config(scenario.tables | listeners, overrides)
    logging.basicConfig(level=logging.WARNING, format="%(levelname)s %(message)s")
    logging.getLogger(supervisor.__name__).setLevel(logging.ERROR)  # the fallback broker is fine for a demo
    _say(
        f"Simulating {scenario.summary}.", "Starting. The first time, the filter is compiled: allow a minute."
    )
    if cluster:
        await _run_in_cluster(scenario, scenario.tables | listeners, overrides, duration)
    else:
        await _run(scenario, config, duration)


async def _run_in_cluster(
    scenario: Scenario, tables: dict[str, Any], overrides: list[str], duration: float
) -> None:
    from radiofix.cli.commands.demo.cluster import local_cluster

    logging.getLogger("radiofix").setLevel(logging.ERROR)  # a cluster that is forming has much to say
    async with local_cluster(tables, overrides) as cluster:
        starting = asyncio.create_task(cluster.start())
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, starting.cancel)
        with suppress(asyncio.CancelledError):
            await starting
            await _run(scenario, load_config(cluster.tables, overrides), duration, cluster.show_takeovers)


async def _run(scenario: Scenario, config: Config, duration: float, drama: _Drama | None = None) -> None:
    daemon = Daemon(config)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, daemon.stop)
    board = Scoreboard(math.dist(*config.site.bounds))
    serving = asyncio.create_task(daemon.run(), name="daemon")
    world = scenario.simulate(config)
    playing = asyncio.create_task(_play(daemon, world, board, duration, drama), name="sensors")
    await asyncio.wait([serving, playing], return_when=asyncio.FIRST_COMPLETED)
    playing.cancel()
    try:
        with suppress(asyncio.CancelledError):
            await playing
    finally:
        daemon.stop()
        await serving
    if not daemon.ready.is_set():
        os._exit(0)  # an ordinary exit would wait for the thread that is still compiling
    _say("", board.summary())


def _say(*lines: str) -> None:
    write_output("".join(f"{line}\n" for line in lines).encode())


async def _play(
    daemon: Daemon, world: Simulation, board: Scoreboard, duration: float, drama: _Drama | None
) -> None:
    await daemon.ready.wait()
    prefix, broker = world.config.mqtt.prefix, daemon.endpoint
    _say(
        "",
        f"  Live map    {daemon.http_url}/",
        f"  Metrics     {daemon.http_url}/metrics",
        f"  Positions   mosquitto_sub -h {broker.host} -p {broker.port} -v -t '{prefix}/targets/#'",
        "",
    )
    link = Link(broker)
    tasks: list[asyncio.Task[None]] = [asyncio.create_task(link.run(), name="sensors' connection")]
    try:
        await link.connected.wait()
        if drama is not None:
            tasks.append(asyncio.create_task(drama(daemon, board.announce)))
        began, readings = time.monotonic(), world.readings()
        upcoming = next(readings)
        with showing(board) as show:
            while (elapsed := time.monotonic() - began) < duration:
                now = world.start + elapsed
                to_wall_clock = time.time() - now
                due: dict[str, list[Reading]] = defaultdict(list)
                while upcoming.time is not None and upcoming.time <= now:
                    upcoming.time += to_wall_clock
                    due[upcoming.sensor].append(upcoming)
                    upcoming = next(readings)
                link.send(
                    [Message(f"{prefix}/readings/{name}", msgspec.json.encode(due[name])) for name in due]
                )
                truth = world.truth_at(now)
                daemon.truth = truth
                board.update(elapsed, truth, daemon.latest)
                show()
                for task in filter(asyncio.Task.done, tasks):
                    task.result()
                await asyncio.sleep(_TICK)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
