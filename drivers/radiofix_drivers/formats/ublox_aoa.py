"""u-blox u-connectLocate anchors: `+UUDF` events on a serial port."""

import re
from functools import partial

from radiofix_drivers.formats.base import Format, Options
from radiofix_drivers.formats.framing import Lines, noise_in
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Decoded, Reading, Refusal, excerpt

_PREFIX = b"+UUDF:"
_EVENT = re.compile(
    rb"""\+UUDF:\s*(?P<tag>[0-9A-Fa-f]{12}),
    %(number)b, %(number)b, (?:%(number)b|\s*),   # RSSI, azimuth, elevation
    [^,"]{0,12}, [^,"]{0,12},                     # reserved, channel
    \s*"(?P<anchor>[^"]{0,128})"\s*, \s*"[^"]{0,128}"\s*,
    \s*(?P<milliseconds>\d{1,20}) (?:\s*,[-\d ]{1,12}){0,8} \s*$"""
    % {b"number": rb"\s*([-+]?\d{1,3}(?:\.\d{1,6})?)\s*"},
    re.VERBOSE,
)
_CURLY_QUOTES = re.compile(b"\xe2\x80[\x9c\x9d]")  # as in lines that were copied from the manual


def decode_line(options: Options, line: bytes) -> Decoded:
    line = _CURLY_QUOTES.sub(b'"', line)
    event = _EVENT.search(line)
    before = line[: event.start()] if event else line
    refusals = noise_in(before)
    if _PREFIX in before:
        refusals = [Refusal("unparseable", f"{excerpt(before)} is not a whole +UUDF event")]
    if not event:
        return refusals  # none for +STARTUP, +UUDFP, and AT commands and their replies
    sensor = options.sensor or event["anchor"].decode(errors="replace")
    if not sensor:
        return [*refusals, Refusal("incomplete", "the anchor's id is empty: set the input's sensor")]
    rssi, azimuth, elevation = (None if text is None else float(text) for text in event.group(2, 3, 4))
    target, uptime = canonical_id(event["tag"].decode()), int(event["milliseconds"]) / 1000
    return [*refusals, Reading(sensor, target, rssi, azimuth, elevation, uptime=uptime)]


FORMAT = Format(
    transports=("serial",),
    new_stream_decoder=lambda options: Lines(partial(decode_line, options)),
    options=("sensor",),
)
