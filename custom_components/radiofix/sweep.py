"""What the scanners have heard since they were last asked.

Home Assistant's callbacks pass on only the best scanner's changes, so each scanner's own table is read.
That table keeps an advertisement for minutes, even across a restart.
"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NotRequired, TypedDict

from .beacons import Beacons

if TYPE_CHECKING:
    from bleak.backends.scanner import AdvertisementData
    from homeassistant.components.bluetooth import BaseHaScanner

_DELAY = 0.25  # seconds between an advertisement's time and its entry in a table, at most
_NO_RSSI = -127

Marks = dict[str, object]
"""For each address, what tells its last advertisement from the next."""


class Reading(TypedDict):
    sensor: str
    target: str
    rssi: int
    time: float
    address: NotRequired[str]


class Sweeper:
    """`now` is on the scanners' monotonic clock."""

    def __init__(self, now: float) -> None:
        self._since = now
        self._marks: dict[str, Marks] = {}
        self._beacons = Beacons()

    def sweep(self, scanners: Iterable["BaseHaScanner"], now: float, unix_now: float) -> list[Reading]:
        readings = []
        # Built anew each time, so it is never larger than the scanners' own tables.
        before, self._marks = self._marks, {}
        for scanner in scanners:
            for address, packet, heard in self._news(scanner, before.get(scanner.source), now):
                if not _NO_RSSI < packet.rssi <= 20:
                    continue
                time = round(unix_now - (now - heard), 3)
                reading = Reading(sensor=scanner.source, target=address, rssi=packet.rssi, time=time)
                if identity := self._beacons.identity(address, packet):
                    reading["target"], reading["address"] = identity, address
                readings.append(reading)
        self._since = now - _DELAY
        return readings

    def _news(
        self, scanner: "BaseHaScanner", before: Marks | None, now: float
    ) -> Iterator[tuple[str, "AdvertisementData", float]]:
        table = scanner.serialize_discovered_devices()
        if times := table.discovered_device_timestamps:
            self._marks[scanner.source] = dict(times)
            for address, heard in times.items():
                if heard >= self._since and heard != (before or {}).get(address):
                    yield address, table.discovered_device_advertisement_datas[address][1], heard
            return
        # An adapter that is read through bleak keeps no times, but makes a new object for each packet.
        devices = scanner.discovered_devices_and_advertisement_data
        self._marks[scanner.source] = {address: packet for address, (_, packet) in devices.items()}
        for address, (_, packet) in devices.items():
            if before is not None and packet is not before.get(address):
                yield address, packet, now
