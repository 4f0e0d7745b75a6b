"""The ranging examples of the arduino-dw1000 library: `from: <id>  Range: <m> m  RX power: <dBm> dBm`."""

import re
from functools import partial

from radiofix_drivers.formats.shared.base import Format, Options, StreamDecoder
from radiofix_drivers.formats.shared.framing import Lines, noise_in
from radiofix_drivers.formats.shared.uwb import ranging
from radiofix_drivers.reading import Decoded, Refusal, excerpt

_REPORT = re.compile(
    rb"from: ([0-9A-F]{1,4})\s+Range: ([-\w.]{1,16}) m\b(?:\s+RX power: ([-\w.]{1,16}) dBm)?"
)


def _decode_line(options: Options, line: bytes) -> Decoded:
    reports = list(_REPORT.finditer(line))
    decoded: Decoded = []
    for report in reports:
        other, metres = report[1].decode(), report[2].decode()
        rssi = report[3].decode() if report[3] else None
        decoded += ranging(options.sensor or other, options.target or other, metres, rssi)
    if max(line.count(b"from: "), line.count(b"Range: ")) > len(reports):
        decoded.append(Refusal("unparseable", f"{excerpt(line)} is not a whole range report"))
    return decoded or noise_in(line)


def _new_decoder(options: Options) -> StreamDecoder:
    """A tag and an anchor print the same line, which names only the other end."""
    if options.sensor is None and options.target is None:
        raise ValueError("target is missing: name the tag on this port, or set sensor if it is an anchor")
    if options.sensor is not None and options.target is not None:
        raise ValueError("target is for a tag on this port, and sensor for an anchor: keep one of the two")
    return Lines(partial(_decode_line, options))


FORMAT = Format(transports=("serial",), new_stream_decoder=_new_decoder, options=("sensor", "target"))
