"""Digi XBee 802.15.4 API frames, plain (AP=1) or escaped (AP=2)."""

import re
from collections.abc import Callable
from functools import partial

from radiofix_drivers.formats.shared.base import Format, Options, StreamDecoder, require_sensor
from radiofix_drivers.formats.shared.framing import Frame, Frames, Framing
from radiofix_drivers.reading import Decoded, Reading, Refusal, excerpt

_HEADER = 3  # the delimiter and the length
_LONGEST = _HEADER + 300 + 1  # more than any 802.15.4 module sends
_ADDRESS_BYTES = {0x80: 8, 0x81: 2, 0x82: 8, 0x83: 2}  # by frame type
_WITHOUT_RSSI = (0x90, 0x91, 0x92)
# A plain frame's delimiter can occur anywhere. Asking for a short length and a type that a module sends
# keeps noise from passing as a frame on the strength of an 8-bit checksum alone.
_PLAIN_START = re.compile(rb"\x7e(?:\x00[\x01-\xff]|\x01[\x00-\x2c])[\x80-\xbf]")
_ESCAPED_START = re.compile(rb"\x7e")
_ESCAPE = re.compile(rb"\x7d(.?)", re.DOTALL)
_MODES = "AP=1 needs format xbee, and AP=2 xbee-escaped"


def _parse_plain(sensor: str, data: bytes) -> Frame | None:
    length = _HEADER + int.from_bytes(data[1:_HEADER]) + 1
    if len(data) < length:
        return None
    if sum(data[_HEADER:length]) & 0xFF != 0xFF:
        return 0, [Refusal("checksum", f"an XBee frame has a wrong checksum; {_MODES}")]
    return length, _decode_body(sensor, data[_HEADER : length - 1])


def _parse_escaped(sensor: str, data: bytes) -> Frame | None:
    escaped, next_frame, _ = data[1:].partition(b"\x7e")
    plain = data[:1] + _ESCAPE.sub(lambda pair: bytes(byte ^ 0x20 for byte in pair[1]), escaped)
    frame = _parse_plain(sensor, plain)
    if frame is None:
        return (0, [Refusal("unparseable", f"an XBee frame is cut off; {_MODES}")]) if next_frame else None
    length, decoded = frame
    for escape in _ESCAPE.finditer(data):
        length += escape.start() < length
    return length, decoded


def _decode_body(sensor: str, body: bytes) -> Decoded:
    kind = body[0] if body else None
    if kind in _WITHOUT_RSSI:
        return [Refusal("incomplete", f"XBee frames of type 0x{kind:02X} have no RSSI: set AO=2")]
    if kind not in _ADDRESS_BYTES:
        return []  # replies and status
    rssi_at = 1 + _ADDRESS_BYTES[kind]
    if len(body) < rssi_at + 2:
        return [Refusal("unparseable", f"an XBee frame of type 0x{kind:02X} is too short")]
    address = body[1:rssi_at]
    if not address.strip(b"\xff"):
        return [Refusal("incomplete", "an XBee frame does not say who sent it")]
    return [Reading(sensor, address.hex(), float(-body[rssi_at]))]


def _between(data: bytes) -> Decoded:
    return [Refusal("noise", f"{excerpt(data, 20)} is not an API frame; check the baud rate, and {_MODES}")]


def _format(start: re.Pattern[bytes], longest: int, parse: Callable[[str, bytes], Frame | None]) -> Format:
    def new_decoder(options: Options) -> StreamDecoder:
        return Frames(Framing(start, longest, partial(parse, require_sensor(options)), _between))

    return Format(transports=("serial",), new_stream_decoder=new_decoder, baud=9600, options=("sensor",))


PLAIN = _format(_PLAIN_START, _LONGEST, _parse_plain)
ESCAPED = _format(_ESCAPED_START, 2 * _LONGEST, _parse_escaped)
