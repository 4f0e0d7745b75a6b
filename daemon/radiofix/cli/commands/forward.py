"""`radiofix forward`."""

import re
import signal
import socket
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from radiofix.cli.shared.options import fail
from radiofix.config.keys.service import Mqtt
from radiofix_drivers.ids import is_adapter_name
from radiofix_drivers.reading import MAX_ID_LENGTH


def forward(
    url: Annotated[
        str, typer.Option("--url", metavar="URL", help="The daemon's broker: mqtt://host or mqtts://host.")
    ],
    sensor: Annotated[
        str | None, typer.Option(metavar="ID", help="This receiver's name; the host's name unless set.")
    ] = None,
    adapter: Annotated[str, typer.Option(metavar="NAME", help="The Bluetooth adapter.")] = "hci0",
    username: Annotated[str | None, typer.Option(metavar="NAME", help="To log in with.")] = None,
    password_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A file that holds the password.")
    ] = None,
    ca_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificate authority; the system's unless set.")
    ] = None,
    prefix: Annotated[str, typer.Option(metavar="TEXT", help="The daemon's mqtt.prefix.")] = "radiofix",
) -> None:
    """Be a Bluetooth receiver for a daemon on another machine.

    It sends what this machine's adapter hears to the broker, until SIGTERM or Ctrl-C. It needs no
    configuration file and no keys, and never loads the filter.
    """
    import asyncio

    from radiofix.service.inputs.forwarder import forward_readings
    from radiofix.service.shared.endpoints import endpoint
    from radiofix.service.supervision.logs import start_logging
    from radiofix_drivers.transports.bluetooth import NO_BLEAK, has_bleak

    sensor = socket.gethostname() if sensor is None else sensor
    if not (sensor.isprintable() and 0 < len(sensor) <= MAX_ID_LENGTH):
        fail(f"--sensor must have 1 to {MAX_ID_LENGTH} printable characters")
    if not is_adapter_name(adapter):
        fail(f"--adapter is {adapter!r}: write a name from /sys/class/bluetooth, such as hci0")
    try:
        keys = Mqtt(url=url, username=username, password_file=password_file, ca_file=ca_file, prefix=prefix)
        broker = endpoint(keys, "mqtt")
    except ValueError as error:
        # These messages start with the name of a key of [mqtt], which is a flag here.
        fail(re.sub(r"^(?:mqtt\.)?(\w+)", lambda key: f"--{key[1].replace('_', '-')}", str(error)))
    if not has_bleak():
        fail(NO_BLEAK)
    start_logging()
    asyncio.run(_until_stopped(forward_readings(adapter, sensor, broker, prefix)))


async def _until_stopped(work: Coroutine[None, None, None]) -> None:
    import asyncio

    task = asyncio.create_task(work)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with suppress(asyncio.CancelledError):
        await task
