"""The native format as MessagePack, in whole messages or as a serial stream."""

import re

import msgpack
import msgspec

from radiofix_drivers.fields import in_seconds, make_reading, parse_fields
from radiofix_drivers.formats.base import Format
from radiofix_drivers.formats.json_text import DECODE_ERRORS, TOO_DEEP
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
_LONGEST_MAP_START = 7
_ARRAY_HEADERS = re.compile(rb"(?:[\x90-\x9f\r\n]|\xdc..|\xdd....)*", re.DOTALL)
_NOISE = Refusal("noise", "bytes that are not a MessagePack reading")


def decode_message(payload: bytes, sensor: str | None) -> Decoded:
    """Decode in one call if the message is faultless, and otherwise element by element."""
    try:
        whole = _decode_whole(payload)
    except DECODE_ERRORS:
        return _salvage(payload, sensor)
    return in_seconds(whole if isinstance(whole, list) else [whole])


def _salvage(payload: bytes, sensor: str | None) -> Decoded:
    try:
        pieces = _split_array(payload)
    except DECODE_ERRORS as error:
        # A lone map, a run of values or a broken array: search it as a serial stream is searched.
        found = Stream(sensor)(payload, last=True)
        if isinstance(error, RecursionError):
            return [TOO_DEEP, *(item for item in found if isinstance(item, Reading))]
        broken = Refusal("unparseable", "the message is not whole MessagePack")
        return [broken if item is _NOISE else item for item in found] or [broken]
    decoded = [_decode_element(bytes(piece), sensor) for piece in pieces[:MAX_ELEMENTS]]
    if len(pieces) > MAX_ELEMENTS:
        decoded.append(Refusal("too_large", f"an array has more than {MAX_ELEMENTS} elements"))
    return decoded


def _decode_element(packed: bytes, sensor: str | None) -> Reading | Refusal:
    try:
        return in_seconds([_decode_one(packed)])[0]
    except DECODE_ERRORS:
        pass
    try:
        value = msgpack.unpackb(packed, timestamp=1)
    except _UNPACK_ERRORS:
        return Refusal("unparseable", "a MessagePack reading has a key or a value that is not valid")
    if not isinstance(value, dict):
        return Refusal("bad_value", f"a reading must be a map, not of type {type(value).__name__}")
    return make_reading(parse_fields(value), sensor)


class Stream:
    """Finds the maps in a byte stream.

    MessagePack has no framing, and one wrong byte can announce gigabytes. So this skips array headers,
    allows a map only a few bytes, and searches again from inside any map that is not a reading.
    """

    def __init__(self, sensor: str | None) -> None:
        self._sensor = sensor
        self._buffer = b""
        self._skipped = b""  # the start of what lies between the last map and the buffer
        self._reported = False  # one refusal for each stretch between two readings

    def __call__(self, data: bytes, *, last: bool = False) -> Decoded:
        buffer, position = self._buffer + data, 0
        decoded: Decoded = []
        while match := _MAP_START.search(buffer, position):
            self._skip(buffer[position : match.start()], decoded)
            position = match.start()
            window = buffer[position : position + MAX_PACKED_READING]
            length = _value_length(window)
            if length is None and len(window) < MAX_PACKED_READING and not last:
                break
            item = _decode_element(window[:length], self._sensor) if length else _NOISE
            position += self._take(item, length or 1, decoded)
        else:
            keep = max(position, len(buffer) - (0 if last else _LONGEST_MAP_START - 1))
            self._skip(buffer[position:keep], decoded)
            position = keep
        self._buffer = buffer[position:]
        return decoded

    def _take(self, item: Reading | Refusal, length: int, decoded: Decoded) -> int:
        """Record what a map held, and say how far to move on."""
        if not _ARRAY_HEADERS.fullmatch(self._skipped):
            self._report(_NOISE, decoded)
        self._skipped = b""
        if isinstance(item, Refusal):
            if item is not _NOISE:
                self._reported = False  # each bad reading counts
            self._report(item, decoded)
            return 1
        self._reported = False
        decoded.append(item)
        return length

    def _skip(self, data: bytes, decoded: Decoded) -> None:
        self._skipped = (self._skipped + data)[:MAX_PACKED_READING]
        if len(self._skipped) == MAX_PACKED_READING:
            self._report(_NOISE, decoded)

    def _report(self, refusal: Refusal, decoded: Decoded) -> None:
        if not self._reported:
            decoded.append(refusal)
        self._reported = True


def _value_length(data: bytes) -> int | None:
    """Bytes in the first value: None if more must follow, 0 if it is not MessagePack."""
    unpacker = msgpack.Unpacker(max_buffer_size=MAX_PACKED_READING)
    unpacker.feed(data)
    try:
        unpacker.skip()
    except msgpack.OutOfData:
        return None
    except _UNPACK_ERRORS:
        return 0
    return int(unpacker.tell())


FORMAT = Format(
    transports=("serial",), new_stream_decoder=lambda options: Stream(options.sensor), options=("sensor",)
)
