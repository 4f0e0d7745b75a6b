"""Makerfabs MaUWB: `AT+RANGE=tid:<tag>,...,range:(<cm>,...)`, then `rssi:(...)` or `ancid:(...)`."""

import re

from radiofix_drivers.formats.shared.base import Format
from radiofix_drivers.formats.shared.framing import Lines, noise_in
from radiofix_drivers.formats.shared.uwb import ranging
from radiofix_drivers.reading import Decoded, Refusal, excerpt

_PREFIX = b"AT+RANGE=tid"
_SLOTS = 8
_REPORT = re.compile(
    rb"""AT\+RANGE=tid:(?P<tag>\d{1,5}), mask:[0-9A-Fa-f]{1,8}, seq:\d{1,10},
    range:\((?P<ranges>%(integers)b)\)
    (?:,rssi:\((?P<levels>[-\w.,]{1,200})\))?
    (?:,ancid:\((?P<anchors>%(integers)b)\))? \s*$"""
    % {b"integers": rb"-?\d{1,9}(?:,-?\d{1,9}){0,7}"},
    re.VERBOSE,
)


def _decode_line(line: bytes) -> Decoded:
    report = _REPORT.search(line)
    before = line[: report.start()] if report else line
    decoded: Decoded = [_garbled(before)] if _PREFIX in before else noise_in(before)
    return decoded + _readings(report) if report else decoded


def _readings(report: re.Match[bytes]) -> Decoded:
    ranges = [int(cell) for cell in report["ranges"].split(b",")]
    anchors = [int(cell) for cell in report["anchors"].split(b",")] if report["anchors"] else range(_SLOTS)
    if len(ranges) != len(anchors):  # a lost comma would give ranges to the wrong anchors
        return [_garbled(report[0])]
    levels = (report["levels"] or b"").decode().split(",")
    decoded: Decoded = []
    for slot, (anchor, centimetres) in enumerate(zip(anchors, ranges, strict=True)):
        if centimetres and anchor >= 0:
            rssi = levels[slot] if len(levels) == len(ranges) and levels[slot].strip("0.") else None
            decoded += ranging(str(anchor), str(int(report["tag"])), centimetres / 100, rssi)
    return decoded


def _garbled(text: bytes) -> Refusal:
    return Refusal("unparseable", f"{excerpt(text)} is not a whole AT+RANGE report")


FORMAT = Format(transports=("serial",), new_stream_decoder=lambda _: Lines(_decode_line))
