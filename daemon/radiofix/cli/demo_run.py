"""Run the daemon, and feed it simulated readings through its broker."""

import asyncio
import logging
import math
import os
import signal
import time
from collections import defaultdict
from contextlib import suppress

import msgspec

from radiofix.cli.demo_view import Scoreboard, showing
from radiofix.cli.options import write_output
from radiofix.config import load_config
from radiofix.config.service import Http, Mqtt
from radiofix.service.daemon import Daemon
from radiofix.service.embedded import supervisor
from radiofix.service.listeners import or_free_port
from radiofix.simulation import Simulation
from radiofix.simulation.scenarios import Scenario
from radiofix_drivers import Reading
from radiofix_drivers.transports.mqtt import Link, Message

_TICK = 0.1  # seconds between the sensors' messages


async def run_demo(scenario: Scenario, overrides: list[str], duration: float) -> None:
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

    daemon = Daemon(config)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, daemon.stop)
    board = Scoreboard(math.dist(*config.site.bounds))
    serving = asyncio.create_task(daemon.run(), name="daemon")
    playing = asyncio.create_task(_play(daemon, scenario.simulate(config), board, duration), name="sensors")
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


async def _play(daemon: Daemon, world: Simulation, board: Scoreboard, duration: float) -> None:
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
    connection = asyncio.create_task(link.run(), name="sensors' connection")
    try:
        await link.connected.wait()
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
                await asyncio.sleep(_TICK)
    finally:
        connection.cancel()
        await asyncio.wait([connection])
