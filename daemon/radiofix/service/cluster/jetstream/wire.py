"""What workers must agree on, across releases too: subjects, partitions and the form of their messages.

A release may add fields. `VERSION` rises only when an older one would misread a message.
"""

import hashlib
import re
import struct
import zlib
from typing import NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from radiofix.config import Config
from radiofix.config.people import devices_of_people
from radiofix.tracking.estimate import ANONYMOUS, SOURCE_MARK
from radiofix.tracking.readings.identity import Identities
from radiofix_drivers.table import ReadingTable, looked_up

T = TypeVar("T")

VERSION = 1
FIRST = 0
"""The partition of anonymous tracks. Its owner leads: it does what must be done once for the whole site."""
INBOX = "$RADIOFIX_INBOX"  # an MQTT subscription to `#` leaves out what starts with $

_BATCH = struct.Struct("<BId")  # every version starts so, to let any worker count the readings
_ANONYMOUS = re.compile(rf"{ANONYMOUS}\d+")
_SOURCE = re.compile(rf"{SOURCE_MARK}\d+$")
_SPARE_SPELLINGS = 100_000


class WireError(ValueError):
    """The text completes "a message ..."."""


class Names:
    """Of one site's streams and subjects. Sites with different prefixes can share servers."""

    def __init__(self, prefix: str) -> None:
        plain = re.sub(r"[^A-Za-z0-9]", "-", prefix)[:40]
        self.site = site = plain if plain == prefix else f"{plain}_{_digest(prefix):016x}"
        self.readings_stream, self.state_stream = f"RADIOFIX_READINGS_{site}", f"RADIOFIX_STATE_{site}"
        self.readings, self.state = f"$RADIOFIX.{site}.readings", f"$RADIOFIX.{site}.state"
        self.bulletins, self.samples = f"$RADIOFIX.{site}.bulletins", f"$RADIOFIX.{site}.samples"
        self.questions = f"$RADIOFIX.{site}.questions"


class Partitioner:
    def __init__(self, config: Config, count: int) -> None:
        self._identities, self._count = Identities(config), count
        self._people = {each: person for person, ids in devices_of_people(config).items() for each in ids}
        self._known: dict[str | None, int] = {None: FIRST}

    def of(self, target: str) -> int:
        """Takes the id of an estimate. A person's devices share a partition, and so do an id's sources."""
        if _ANONYMOUS.fullmatch(target):
            return FIRST
        whole = target if target in self._people else _SOURCE.sub("", target)
        return _digest(self._people.get(whole, whole)) % self._count

    def of_readings(self, table: ReadingTable, targets: int) -> NDArray[np.intp]:
        """`targets` are on the site now, which says how many spellings are worth remembering."""
        if len(self._known) > _SPARE_SPELLINGS + 2 * targets:
            self._known = {None: FIRST}
        numbers = looked_up(self._known, table["target"].tolist())
        if len(new := np.flatnonzero(numbers < 0)):
            spellings = table["target"][new].tolist()
            self._known |= {each: self.of(self._identities.target(each) or each) for each in set(spellings)}
            numbers[new] = looked_up(self._known, spellings)
        numbers[~table.has_measurement()] = FIRST  # an empty scan is anonymous, whatever it names
        return numbers


class BatchHead(NamedTuple):
    version: int
    readings: int
    arrival: float
    """Unix time at which one of them reached its worker."""


def pack_batch(table: ReadingTable, arrival: float) -> bytes:
    return _BATCH.pack(VERSION, len(table), arrival) + (table.encode() if len(table) else b"")


def batch_head(data: bytes) -> BatchHead:
    """Junk counts as one reading."""
    return BatchHead(*_BATCH.unpack_from(data)) if len(data) >= _BATCH.size else BatchHead(VERSION, 1, 0.0)


def unpack_batch(data: bytes) -> ReadingTable:
    _check_version(data)
    try:
        table = ReadingTable.decode(data[_BATCH.size :])
    except (ValueError, msgspec.DecodeError) as error:
        raise WireError(f"is damaged: {error}") from None
    return table


def pack(record: object) -> bytes:
    return bytes([VERSION]) + msgspec.msgpack.encode(record)


def unpack(data: bytes, kind: type[T]) -> T:
    _check_version(data)
    try:
        return msgspec.msgpack.decode(memoryview(data)[1:], type=kind)
    except (ValueError, msgspec.DecodeError) as error:
        raise WireError(f"is damaged: {error}") from None


def pack_for_storage(record: object) -> bytes:
    return zlib.compress(pack(record), 1)


def unpack_stored(data: bytes, kind: type[T]) -> T:
    try:
        return unpack(zlib.decompress(data), kind)
    except zlib.error as error:
        raise WireError(f"is damaged: {error}") from None


def _check_version(data: bytes) -> None:
    if not data:
        raise WireError("is empty")
    if data[0] != VERSION:
        raise WireError(f"is in wire format {data[0]}, and this release of radiofix knows only {VERSION}")


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest())
