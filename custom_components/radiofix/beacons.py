"""The identity that a beacon advertises, in a spelling that radiofix knows."""

from collections import OrderedDict
from typing import TYPE_CHECKING
from uuid import UUID

if TYPE_CHECKING:
    from bleak.backends.scanner import AdvertisementData

REMEMBERED = 4096
_APPLE, _EDDYSTONE = 0x004C, "0000feaa-0000-1000-8000-00805f9b34fb"


class Beacons:
    """Remembers each address's identity, since a beacon takes turns with packets that lack it."""

    def __init__(self) -> None:
        self._identities: OrderedDict[str, str] = OrderedDict()

    def identity(self, address: str, packet: "AdvertisementData") -> str | None:
        known = self._identities.pop(address, "")
        # One that is both kinds of beacon counts as an iBeacon, as in radiofix's other formats.
        identity = _ibeacon(packet) or (known if known.startswith("iBeacon") else _eddystone(packet) or known)
        if identity:
            self._identities[address] = identity
            if len(self._identities) > REMEMBERED:
                self._identities.popitem(last=False)
        return identity or None


def _ibeacon(packet: "AdvertisementData") -> str | None:
    data = packet.manufacturer_data.get(_APPLE, b"")
    if len(data) < 23 or not data.startswith(b"\x02\x15"):
        return None
    return f"iBeacon:{UUID(bytes=data[2:18])}-{int.from_bytes(data[18:20])}-{int.from_bytes(data[20:22])}"


def _eddystone(packet: "AdvertisementData") -> str | None:
    data = packet.service_data.get(_EDDYSTONE, b"")
    return f"eddy:{data[2:12].hex()}-{data[12:18].hex()}" if len(data) >= 18 and data[0] == 0 else None
