"""The native format as MessagePack, in whole messages or as a serial stream."""

import re
from functools import partial

import msgpack
import msgspec

from radiofix_drivers.fields import make_reading, parse_fields, tidied
from radiofix_drivers.formats.shared.base import Format
from radiofix_drivers.formats.shared.framing import Frame, Frames, Framing
from radiofix_drivers.formats.shared.json_text import DECODE_ERRORS, TOO_DEEP, TOO_MANY
from radiofix_drivers.limits import MAX_ELEMENTS
from radiofix_drivers.reading import Decoded, Reading, Refusal

FIRST_BYTES = frozenset([*range(0x80, 0xA0), 0xDC, 0xDD, 0xDE, 0xDF])
"""Of a map or an array. JSON starts with none of them."""
MAX_PACKED_READING = 1024

_decode_whole = msgspec.msgpack.Decoder(Reading | list[Reading]).decode
_decode_one = msgspec.msgpack.Decoder(Reading).decode
_split_array = msgspec.msgpack.Decoder(list[msgspec.Raw]).decode
_UNPACK_ERRORS = (ValueError, TypeError, OverflowError, msgpack.UnpackException)
# The header of a small map, and the start of a short key.
_MAP_START = re.compile(rb"(?:[\x81-\x8f]|\xde\x00[\x01-\x40]|\xdf\x00{3}[\x01-\x40])[\xa1-\xbf][A-Za-z_]")
_ARRAY_HEADERS = re.compile(rb"(?:[\x90-\x9f\r\n]|\xdc..|\xdd....)*", re.DOTALL)
_BROKEN = Refusal("unparseable", "the message is not whole MessagePack")
_NOISE = Refusal("noise", "bytes that are not a MessagePack reading")


def decode_message(payload: bytes, sensor: str | None) -> Decoded:
    """Decode in one call if the message is faultless, and otherwise element by element."""
    try:
        whole = _decode_whole(payload)
    except DECODE_ERRORS:
        return _salvage(payload, sensor)
    return tidied(whole if isinstance(whole, list) else [whole])


def _salvage(payload: bytes, sensor: str | None) -> Decoded:
    try:
        pieces = _split_array(payload)
    except DECODE_ERRORS as error:
        found = _search(payload, sensor)
        if isinstance(error, RecursionError):
            return [TOO_DEEP, *(item for item in found if isinstance(item, Reading))]
        if not found or _NOISE in found:
            return [*(item for item in found if item is not _NOISE), _BROKEN]
        return found
    decoded = [item for piece in pieces[:MAX_ELEMENTS] for item in _decode_element(bytes(piece), sensor)]
    if len(pieces) > MAX_ELEMENTS:
        decoded.append(TOO_MANY)
    return decoded


def _search(payload: bytes, sensor: str | None) -> Decoded:
    """Look through a lone map, a run of values or a broken array, as through a serial stream."""
    stream = _new_stream(sensor)
    found: Decoded = []
    for start in range(0, len(payload), MAX_PACKED_READING):
        found += stream(payload[start : start + MAX_PACKED_READING])
        if len(found) > MAX_ELEMENTS:
            return [*found, TOO_MANY]
    return found + stream(b"")


def _decode_element(packed: bytes, sensor: str | None) -> Decoded:
    try:
        return tidied([_decode_one(packed)])
    except DECODE_ERRORS:
        pass
    try:
        value = msgpack.unpackb(packed, timestamp=1)
    except _UNPACK_ERRORS:
        return [Refusal("unparseable", "a MessagePack reading has a key or a value that is not valid")]
    if not isinstance(value, dict):
        return [Refusal("bad_value", f"a reading must be a map, not of type {type(value).__name__}")]
    return make_reading(parse_fields(value), sensor)


def _parse_map(sensor: str | None, data: bytes) -> Frame | None:
    unpacker = msgpack.Unpacker(max_buffer_size=MAX_PACKED_READING)
    unpacker.feed(data)
    try:
        unpacker.skip()
    except msgpack.OutOfData:
        return None
    except _UNPACK_ERRORS:
        return 0, [_NOISE]
    length = unpacker.tell()
    decoded = _decode_element(data[:length], sensor)
    # A map that was cut off takes its missing values from the next, so a bad one may hide a good one.
    return (length if isinstance(decoded[0], Reading) else 0), decoded


def _between(data: bytes) -> Decoded:
    return [] if _ARRAY_HEADERS.fullmatch(data) else [_NOISE]


def _new_stream(sensor: str | None) -> Frames:
    """MessagePack has no framing, and one wrong byte can announce gigabytes: so look only for small maps."""
    return Frames(Framing(_MAP_START, MAX_PACKED_READING, partial(_parse_map, sensor), _between))


FORMAT = Format(
    transports=("serial",),
    new_stream_decoder=lambda options: _new_stream(options.sensor),
    options=("sensor",),
)
