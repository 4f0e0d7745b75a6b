"""REYAX RYLR896 and RYLR998 LoRa modules: `+RCV=<address>,<length>,<data>,<rssi>,<snr>`."""

import re
from functools import partial

from radiofix_drivers.formats.shared import extras
from radiofix_drivers.formats.shared.base import Format, Options, StreamDecoder, require_sensor
from radiofix_drivers.formats.shared.framing import Frame, Frames, Framing, noise_in
from radiofix_drivers.reading import Reading, Refusal, excerpt

_MAX_DATA = 255  # a LoRa packet's limit; the modules allow 240
_LONGEST = len("+RCV=65535,255,") + _MAX_DATA + len(",-128,-128\r")
_START = re.compile(rb"\+RCV=")
_HEAD = re.compile(rb"\+RCV=(\d{1,5}),(\d{1,3}),")
_TAIL = re.compile(rb",(-?\d{1,3}),(-?\d{1,3})[\r\n]")
_LINE_END = re.compile(rb"[\r\n]")


def _parse(sensor: str, data: bytes) -> Frame | None:
    """The data may hold commas and line breaks, so only its length tells where it ends."""
    head = _HEAD.match(data)
    tail_at = head.end() + int(head[2]) if head and int(head[2]) <= _MAX_DATA else 0
    if head and (tail := _TAIL.match(data, tail_at)):
        snr = extras.measure(int(tail[2]), "snr")
        return tail.end(), [Reading(sensor, str(int(head[1])), float(tail[1]), snr=snr)]
    if not _LINE_END.search(data, tail_at):
        return None
    # The data is the user's own, and stays out of the log.
    start = head[0] if head else b"+RCV="
    return 0, [Refusal("unparseable", f"the line {excerpt(start)} is cut off, or not of its stated length")]


def _new_decoder(options: Options) -> StreamDecoder:
    return Frames(Framing(_START, _LONGEST, partial(_parse, require_sensor(options)), noise_in, b"\n"))


FORMAT = Format(transports=("serial",), new_stream_decoder=_new_decoder, options=("sensor",))
