"""This machine's Bluetooth adapter, through BlueZ. bleak is an optional extra, so it is imported late."""

import asyncio
import contextlib
import time
from importlib.util import find_spec
from typing import TYPE_CHECKING, NoReturn

from radiofix_drivers.formats.shared import beacons
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Decoded, Reading, Refusal
from radiofix_drivers.transports import Deliver, Report, on_change

if TYPE_CHECKING:
    from bleak.backends.device import BLEDevice
    from bleak.backends.scanner import AdvertisementData

NO_BLEAK = "bleak is not installed: install radiofix with its extra, as in pip install '.[bluetooth]'"
PERIOD = 0.5
"""Seconds. Each address gives its newest advertisement once in this time, so all are thinned alike."""
MAX_ADDRESSES = 2_000
"""In one period; more than a radio can receive."""
RETRY_SECONDS = 1.0
QUIET_SECONDS = 10.0
_ANSWER_SECONDS = 5.0
_NO_RSSI = -127  # bleak's stand-in. The radio's own is 127.
_APPLE, _EDDYSTONE = 0x004C, "0000feaa-0000-1000-8000-00805f9b34fb"
_TOO_MANY = Refusal("overload", f"the adapter hears over {MAX_ADDRESSES} addresses in {PERIOD} s")
_CAUSES = {
    "NotReady": "it is switched off; try `rfkill unblock bluetooth` and `bluetoothctl power on`",
    "ServiceUnknown": "BlueZ is not running; try `systemctl start bluetooth`",
    "AccessDenied": "permission denied; add the user to the group bluetooth",
    "not found": "it does not exist; the adapters are listed in /sys/class/bluetooth",
}


def has_bleak() -> bool:
    return find_spec("bleak") is not None


class _Newest:
    def __init__(self, sensor: str) -> None:
        self._sensor, self._beacons = sensor, beacons.Memory()
        self._readings: dict[str, Reading] = {}
        self._refused = 0

    def add(self, device: "BLEDevice", packet: "AdvertisementData") -> None:
        if not _NO_RSSI < packet.rssi <= 20:
            return  # BlueZ tells of a device that it remembers, or has lost
        address = canonical_id(device.address)
        if address not in self._readings and len(self._readings) >= MAX_ADDRESSES:
            self._refused += 1
            return
        identity = self._beacons.identity(address, _advertised(packet))
        reading = Reading(self._sensor, identity or address, packet.rssi, time=round(time.time(), 3))
        reading.address = identity and address
        self._readings[address] = reading

    def take(self) -> Decoded:
        readings = sorted(self._readings.values(), key=lambda reading: reading.time or 0.0)
        refused, self._readings, self._refused = self._refused, {}, 0
        return [*readings, *[_TOO_MANY] * refused]


def _advertised(packet: "AdvertisementData") -> str | None:
    apple = _APPLE.to_bytes(2, "little") + packet.manufacturer_data.get(_APPLE, b"")
    google = b"\xaa\xfe" + packet.service_data.get(_EDDYSTONE, b"")
    return beacons.in_manufacturer_data(apple) or beacons.in_service_data(google)


async def scan(adapter: str, sensor: str, deliver: Deliver, report: Report) -> NoReturn:
    """Deliver native readings until cancelled."""
    report, newest = on_change(report), _Newest(sensor)
    while not has_bleak():
        report(False, NO_BLEAK)
        await asyncio.sleep(QUIET_SECONDS)
    while True:
        try:
            await _scan_until_quiet(adapter, newest, deliver, report)
        except Exception as error:  # bleak passes on those of D-Bus, which share no base class
            report(False, f"cannot scan: {_cause(error)}")
            await asyncio.sleep(RETRY_SECONDS)


async def _scan_until_quiet(adapter: str, newest: _Newest, deliver: Deliver, report: Report) -> None:
    """An adapter that is unplugged, or a BlueZ that restarts, shows only as silence. A new scan tells."""
    from bleak import BleakScanner

    # Without these filters, BlueZ may keep quiet until a device's data changes, or its level by 8 dB.
    scanner = BleakScanner(
        newest.add, bluez={"adapter": adapter, "filters": {"DuplicateData": True, "RSSI": _NO_RSSI}}
    )
    try:
        async with asyncio.timeout(_ANSWER_SECONDS):
            await scanner.start()
        report(True, "the adapter scans")
        quiet = 0.0
        while quiet < QUIET_SECONDS:
            await asyncio.sleep(PERIOD)
            heard = newest.take()
            quiet = 0.0 if heard else quiet + PERIOD
            if heard:
                deliver(heard)
    finally:
        with contextlib.suppress(Exception):
            async with asyncio.timeout(_ANSWER_SECONDS):
                await scanner.stop()


def _cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return f"BlueZ does not answer within {_ANSWER_SECONDS:g} s"
    if isinstance(error, OSError | EOFError):
        return "the system's D-Bus cannot be reached; a container needs /run/dbus"
    return next((cause for sign, cause in _CAUSES.items() if sign in str(error)), repr(error))
