"""A Qorvo (Decawave) DWM1001 tag with the factory firmware: the output of its shell's `lec` or `les`."""

import re
from functools import partial

from radiofix_drivers.formats.shared.base import Format, Options, Request, StreamDecoder
from radiofix_drivers.formats.shared.framing import Lines, noise_in
from radiofix_drivers.formats.shared.uwb import ranging
from radiofix_drivers.reading import Decoded, Refusal, excerpt

# Lines run into each other at high rates, and there is no checksum: so every number must be whole.
_PARTS = {
    b"id": rb"([0-9A-F]{4})",
    b"xyz": rb"(?:-?\d{1,7}(?:\.\d\d)?,){2}-?\d{1,7}(?:\.\d\d)?",
    b"range": rb"(-?\d{1,7}\.\d\d)",
}
_LEC = re.compile(rb"AN\d{1,2},%(id)b,%(xyz)b,%(range)b(?![\d.])" % _PARTS)
_LES = re.compile(rb"(?<![\w.])%(id)b\[%(xyz)b\]=%(range)b(?![\d.])" % _PARTS)
_ANNOUNCED = re.compile(rb"DIST,(\d{1,2})")
_BEGUN = re.compile(rb"AN\d{1,2},|[0-9A-F]{4}\[")
_NOT_IN_SHELL = b"@\x01\x01"  # the binary interface's answer to a key that it takes for a bad request


def _decode_line(tag: str, line: bytes) -> Decoded:
    line = line.replace(_NOT_IN_SHELL, b"")
    entries = _LEC.findall(line) + _LES.findall(line)
    decoded = [item for anchor, metres in entries for item in ranging(anchor.decode(), tag, metres.decode())]
    expected = max(sum(map(int, _ANNOUNCED.findall(line))), len(_BEGUN.findall(line)))
    if len(entries) < expected:
        lack = f"only {len(entries)} of {expected} ranges are whole in {excerpt(line)}"
        return [*decoded, Refusal("unparseable", lack)]
    return decoded or noise_in(line)


def _new_decoder(options: Options) -> StreamDecoder:
    if options.target is None:
        raise ValueError("target is missing: name the tag on this port, since its lines do not")
    return Lines(partial(_decode_line, options.target))


FORMAT = Format(
    transports=("serial",),
    new_stream_decoder=_new_decoder,
    options=("target",),
    # Two returns open the shell. In one that is open, each repeats the last command, so they cancel out.
    request=Request((b"\r\r", b"lec\r"), toggles=True),
)
