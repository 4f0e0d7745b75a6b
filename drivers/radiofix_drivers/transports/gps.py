"""A satellite receiver: on a serial port, or behind gpsd."""

from collections.abc import Callable
from typing import NoReturn

from radiofix_drivers.formats.shared.framing import Lines
from radiofix_drivers.gps import gpsd, nmea
from radiofix_drivers.gps.fix import Fixes
from radiofix_drivers.transports import Report
from radiofix_drivers.transports.serial import read_serial


async def read_gps(address: str, baud: int, deliver: Callable[[Fixes], None], report: Report) -> NoReturn:
    """Read `gpsd://host:port`, or NMEA from any port that `read_serial` takes, until cancelled."""
    decode, request = (
        (gpsd.decode_line, gpsd.WATCH) if address.startswith("gpsd://") else (nmea.decode_line, None)
    )
    await read_serial(address, baud, lambda: Lines(decode), deliver, report, request)
