"""A receiver without a tracker: what its Bluetooth adapter hears goes to a broker, as native readings."""

import asyncio
import logging
from functools import partial
from typing import NoReturn

import msgspec

from radiofix.service.shared import topics
from radiofix.service.supervision.drops import Drops
from radiofix_drivers.reading import Decoded, Reading, Refusal
from radiofix_drivers.transports.bluetooth import scan
from radiofix_drivers.transports.mqtt import Endpoint, Link, Message

log = logging.getLogger(__name__)

_UNSENT = Refusal("unsent", "the broker is away or too slow, and old readings would be of no use")


async def forward_readings(adapter: str, sensor: str, broker: Endpoint, prefix: str) -> NoReturn:
    link, drops = Link(broker, report=partial(_report, "mqtt")), Drops()
    topic = f"{topics.readings_topic(prefix)}/{topics.topic_level(sensor)}"

    def deliver(decoded: Decoded) -> None:
        readings = [item for item in decoded if isinstance(item, Reading)]
        for item in decoded:
            if isinstance(item, Refusal):
                drops.add(item)
        if link.writable:
            link.send([Message(topic, msgspec.json.encode(readings))])
        else:
            drops.add(_UNSENT, len(readings))

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(link.run())
        await scan(adapter, sensor, deliver, partial(_report, adapter))


def _report(name: str, works: bool, detail: str) -> None:
    log.log(logging.INFO if works else logging.WARNING, "%s: %s", name, detail)
