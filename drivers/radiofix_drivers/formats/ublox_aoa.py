"""u-blox u-connectLocate anchors: `+UUDF` events on a serial port."""

import re
from collections.abc import Collection
from functools import partial

from radiofix_drivers.formats.shared import extras
from radiofix_drivers.formats.shared.base import Format, Options, StreamDecoder
from radiofix_drivers.formats.shared.framing import Lines, noise_in
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Decoded, Reading, Refusal, excerpt

_PREFIX = b"+UUDF:"
_EVENT = re.compile(
    rb"""\+UUDF:\s*(?P<tag>[0-9A-Fa-f]{12}),
    (%(cell)b), (%(cell)b), (%(cell)b),   # RSSI, azimuth, elevation
    %(cell)b, %(cell)b,                   # reserved, channel
    \s*"(?P<anchor>[^"]{0,128})"\s*, \s*"[^"]{0,128}"\s*,
    \s*(?P<milliseconds>\d{1,20}) (?:\s*,[-\d ]{1,12}){0,8} \s*$"""
    % {b"cell": rb'[^,":]{0,12}'},
    re.VERBOSE,
)
_EDDYSTONE = re.compile("eddy:[0-9a-f]+-([0-9a-f]{12})")
_CURLY_QUOTES = re.compile(b"\xe2\x80[\x9c\x9d]")  # as in lines that were copied from the manual


def decode_line(options: Options, beacons: dict[str, str], line: bytes) -> Decoded:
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
    rssi, azimuth, elevation = (
        extras.measure(cell.decode(errors="replace"), field)
        for cell, field in zip(event.group(2, 3, 4), ("rssi", "azimuth", "elevation"), strict=True)
    )
    if rssi is None and azimuth is None:
        return [*refusals, Refusal("bad_value", f"{excerpt(event[0])} has no usable RSSI or azimuth")]
    tag, uptime = canonical_id(event["tag"].decode()), int(event["milliseconds"]) / 1000
    return [*refusals, Reading(sensor, beacons.get(tag, tag), rssi, azimuth, elevation, uptime=uptime)]


def _eddystones(ids: Collection[str]) -> list[str]:
    """An anchor tells only the instance of an Eddystone identity. The configuration may know the rest."""
    return [each for each in ids if (found := _EDDYSTONE.fullmatch(each)) and found[1] not in ids]


def _new_decoder(options: Options) -> StreamDecoder:
    beacons = {identity.rpartition("-")[2]: identity for identity in sorted(options.known)}
    return Lines(partial(decode_line, options, beacons))


FORMAT = Format(
    transports=("serial",),
    new_stream_decoder=_new_decoder,
    options=("sensor",),
    known=_eddystones,
)
