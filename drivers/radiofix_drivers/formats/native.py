"""The native format: a reading or an array of them, as JSON or MessagePack."""

import codecs
import json
import re
from functools import partial
from itertools import islice

import msgspec

from radiofix_drivers.fields import make_reading, parse_fields, tidied
from radiofix_drivers.formats import native_msgpack
from radiofix_drivers.formats.shared import beacons
from radiofix_drivers.formats.shared.base import Format, MessageDecoder, Options
from radiofix_drivers.formats.shared.framing import Lines, noise_in
from radiofix_drivers.formats.shared.json_text import (
    DECODE_ERRORS,
    TOO_DEEP,
    TOO_MANY,
    elements,
    repaired,
    too_deep,
)
from radiofix_drivers.limits import MAX_ELEMENTS
from radiofix_drivers.reading import Decoded, Reading, Refusal, excerpt

_decode_whole = msgspec.json.Decoder(Reading | list[Reading]).decode
_decode_one = msgspec.json.Decoder(Reading).decode
_JSON_START = re.compile(rb'(?:\[\s*)?\{\s*"')
_FIELD = re.compile(rb'"(?:sensor|rssi|azimuth|range)"\s*:')


def decode_text(text: bytes, sensor: str | None = None) -> Decoded:
    """Decode JSON in one call if it is faultless, and otherwise element by element."""
    try:
        whole = _decode_whole(text)
    except DECODE_ERRORS:
        return _salvage(text, sensor)
    readings = whole if isinstance(whole, list) else [whole]
    return _salvage(text, sensor) if too_deep(text, len(readings)) else tidied(readings)


def _salvage(text: bytes, sensor: str | None) -> Decoded:
    text = text.removeprefix(codecs.BOM_UTF8).rstrip(b"\0").strip()  # C firmware may send the final NUL
    if not text.startswith((b"[", b"{")):
        return [Refusal("unparseable", f"expected a JSON object or array, not {excerpt(text)}")]
    pieces = elements(text)
    decoded = [item for piece in islice(pieces, MAX_ELEMENTS) for item in _decode_element(piece, sensor)]
    if next(pieces, None) is not None:
        decoded.append(TOO_MANY)
    return decoded or [Refusal("unparseable", f"no reading in {excerpt(text)}")]


def _decode_element(text: bytes, sensor: str | None) -> Decoded:
    if too_deep(text):
        return [TOO_DEEP]
    try:
        return tidied([_decode_one(text)])
    except DECODE_ERRORS:
        pass
    try:
        value = json.loads(text.decode())  # unlike msgspec, it reads NaN, so that the refusal can name it
    except ValueError as error:  # also for bytes that are not UTF-8, and for endless digits
        cause = "not UTF-8" if isinstance(error, UnicodeDecodeError) else "not valid JSON"
        return _despite_broken_values(text, sensor) or [Refusal("unparseable", f"{excerpt(text)} is {cause}")]
    if not isinstance(value, dict):
        return [Refusal("bad_value", f"a reading must be an object, not {excerpt(text)}")]
    return make_reading(parse_fields(value), sensor)


def _despite_broken_values(text: bytes, sensor: str | None) -> Decoded:
    """The reading, if it can do without them. A broken key may have been one that it needs."""
    try:
        value = msgspec.json.decode(repaired(text), type=dict)
    except DECODE_ERRORS:
        return []
    decoded = make_reading(parse_fields(value), sensor)
    return decoded if isinstance(decoded[0], Reading) and "" not in value else []


def _new_message_decoder(options: Options) -> MessageDecoder:
    sensor, names = options.sensor, beacons.Beacons(options)

    def decode(_topic: str, payload: bytes) -> Decoded:
        if payload[0] in native_msgpack.FIRST_BYTES:
            decoded = native_msgpack.decode_message(payload, sensor)
        else:
            decoded = decode_text(payload, sensor)
        return names.choose(decoded) if b"address" in payload else decoded

    return decode


def decode_line(line: bytes, sensor: str | None) -> Decoded:
    """Decode a serial line, on which firmware also prints its banners and its log."""
    line = line.strip()
    start = _JSON_START.search(line)
    if start and (start.start() == 0 or _FIELD.search(line)):
        before = line[: start.start()].removeprefix(codecs.BOM_UTF8)
        if before.startswith(b"[") and b"]" not in before:  # an array whose first element is bad
            return decode_text(line, sensor)
        return noise_in(before) + decode_text(line[start.start() :], sensor)
    if line.startswith(b"{") or _FIELD.search(line):
        return decode_text(line, sensor)
    return noise_in(line)


FORMAT = Format(
    transports=("mqtt", "serial", "http", "bluetooth"),
    new_message_decoder=_new_message_decoder,
    new_stream_decoder=lambda options: Lines(partial(decode_line, sensor=options.sensor)),
    options=("sensor", "keys"),
    known=beacons.known,
)
