"""Load for the real daemon, through a real mosquitto on loopback. It uses the tests' harness."""

import asyncio
import contextlib
import functools
import math
import os
import re
import sys
import tempfile
import time
from collections import deque
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from radiofix.service.shared.topics import batch_topic, position_topic, readings_topic
from radiofix.simulation import grid_site
from radiofix_drivers import Reading
from radiofix_drivers.transports.broker.packets import Received
from radiofix_drivers.transports.mqtt import Endpoint, Link

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.broker import Mosquitto
from support.daemon import RADIOFIX, Daemon, MovableClock

__all__ = ["RADIOFIX", "Daemon", "MovableClock"]

PREFIX = "radiofix"
READINGS = readings_topic(PREFIX)
WIDTH, DEPTH = 40.0, 24.0
SITE = grid_site(WIDTH, DEPTH, sensors=8)
PROBES = 10
_LAP = 10  # seconds in which a tag walks once around its circle, at about 1 m/s
_TICK = 0.002
_PROBE_NAMES = re.compile(rb"probe-\d+")


@contextlib.contextmanager
def broker_folder() -> Iterator[tuple[Mosquitto, Path]]:
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
        yield broker, Path(name)


@contextlib.asynccontextmanager
async def connected(port: int, *filters: str) -> AsyncIterator[Link]:
    link = Link(Endpoint("127.0.0.1", port))
    link.subscribe(filters)
    task = asyncio.create_task(link.run())
    try:
        await asyncio.wait_for(link.connected.wait(), 30)
        yield link
    finally:
        task.cancel()
        await asyncio.wait([task])


def cpu_seconds(daemon: Daemon) -> float:
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def walking_readings(names: list[str], rate: int, seconds: float = _LAP) -> list[Reading]:
    """`rate` noisy RSS readings a second, evenly spaced. A tag's sensors report in turn, not at once."""
    rng = np.random.default_rng(1)
    sensors = list(SITE["sensors"])
    places = np.array([SITE["sensors"][name]["position"] for name in sensors])
    centres = rng.uniform((2, 2), (WIDTH - 2, DEPTH - 2), (len(names), 2))
    index = np.arange(round(rate * seconds))
    tag, sensor = index % len(names), (index // len(names) + index % len(names)) % len(sensors)
    angle = 2 * math.pi * index / (rate * _LAP) + tag
    xy = centres[tag] + 1.6 * np.column_stack([np.cos(angle), np.sin(angle)])
    distance = np.hypot(np.linalg.norm(xy - places[sensor, :2], axis=1), 1.2)
    rssi = np.round(-59 - 22 * np.log10(distance) + rng.normal(0, 4, len(index)))
    rows = zip(sensor.tolist(), tag.tolist(), rssi.tolist(), strict=True)
    return [Reading(sensors[s], names[t], value) for s, t, value in rows]


@dataclass(frozen=True)
class Load:
    tags: int
    rate: int
    """Readings a second."""
    array: int = 1
    """Readings in a message: one is sent as JSON, and more as a MessagePack array."""

    @functools.cached_property
    def messages(self) -> list[Received]:
        """One lap, to be sent over and over."""
        if not self.tags:
            return []
        readings = walking_readings([f"tag-{n}" for n in range(self.tags)], min(self.rate, 80_000))
        if self.array == 1:
            return [(READINGS, msgspec.json.encode(reading), False) for reading in readings]
        starts = range(0, len(readings), self.array)
        return [(READINGS, msgspec.msgpack.encode(readings[at : at + self.array]), False) for at in starts]


class Probes:
    """Tags whose readings are timed from their publishing to the estimate that used them.

    A probe sends its next reading only after the answer to its last, or after `_GIVE_UP`, and a random
    pause. So an estimate of a probe can only stem from the reading that is being timed.
    """

    _GIVE_UP = 3.0

    def __init__(self, interval: float) -> None:
        names = [f"probe-{n}" for n in range(PROBES)]
        self._readings = {
            position_topic(PREFIX, name): deque(map(msgspec.json.encode, walking_readings([name], 8)))
            for name in names
        }
        self._batch = batch_topic(PREFIX)
        self._rng, self._interval = np.random.default_rng(2), interval
        self._due = dict.fromkeys(self._readings, 0.0)
        self._waiting: dict[str, float] = {}
        self.latencies: list[float] = []
        self.sent = self.estimates = 0

    def due(self, now: float) -> Iterator[Received]:
        for topic, readings in self._readings.items():
            if now >= self._due[topic]:
                self._due[topic], self._waiting[topic] = now + self._GIVE_UP, now
                self.sent += 1
                readings.rotate()
                yield READINGS, readings[0], False

    def receive(self, messages: list[Received]) -> None:
        now = time.monotonic()
        for topic, payload, _ in messages:
            if topic != self._batch:
                self.estimates += 1
                self._answered(topic, now)
                continue
            self.estimates += payload.count(b'"target"')
            for name in _PROBE_NAMES.findall(payload):
                self._answered(position_topic(PREFIX, name.decode()), now)

    def _answered(self, topic: str, now: float) -> None:
        if topic in self._waiting:
            self.latencies.append(now - self._waiting.pop(topic))
            self._due[topic] = now + self._rng.uniform(0, self._interval)  # any phase of a step

    @property
    def unanswered(self) -> int:
        return self.sent - len(self.latencies)


async def offer(load: Load, port: int, seconds: float, interval: float) -> tuple[int, Probes]:
    """Send the load for a time. Returns the number of readings sent, and the probes' timings."""
    lap, probes, sent = load.messages, Probes(interval), 0
    async with (
        connected(port) as sensors,
        connected(port, f"{PREFIX}/targets/#", batch_topic(PREFIX)) as subscriber,
    ):
        subscriber.receive = probes.receive
        began = time.monotonic()
        while (now := time.monotonic()) < began + seconds:
            wanted = int((now - began) * load.rate / load.array)
            if sensors.writable:  # else the broker is the limit, and the shortfall shows in the count
                count = min(wanted - sent, load.rate // load.array // 10 + 1)
                sensors.send([*(lap[n % len(lap)] for n in range(sent, sent + count)), *probes.due(now)])
                sent += count
            await asyncio.sleep(_TICK)
        await asyncio.sleep(1.5)
    return sent * load.array + probes.sent, probes


def site(broker: Mosquitto, **tables: Any) -> dict[str, Any]:
    return SITE | tables | {"mqtt": {"url": broker.url, **tables.get("mqtt", {})}}
