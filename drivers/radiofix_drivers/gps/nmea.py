"""NMEA 0183. The RMC sentence has all that is needed, and every receiver sends it."""

import re
from datetime import UTC, date, datetime, time

from pynmeagps import NMEAParseError, NMEAReader, NMEATypeError

from radiofix_drivers.gps.fix import Fix, Fixes, make_fix
from radiofix_drivers.reading import Refusal

_RMC = re.compile(rb"\$[A-OQ-Z][A-Z]RMC,[^$*]*(?:\*[0-9A-Fa-f]{2})?")  # a P starts a maker's own sentence
_KNOT = 1852 / 3600  # m/s


def decode_line(line: bytes) -> Fixes:
    """All else is passed over, since many a receiver sends binary messages between its sentences."""
    return [_decode_sentence(sentence) for sentence in _RMC.findall(line)]


def _decode_sentence(sentence: bytes) -> Fix | Refusal | None:
    # No refusal quotes the sentence, which says where somebody is.
    try:
        message = NMEAReader.parse(sentence)
    except (NMEAParseError, UnicodeDecodeError):
        message = None
    except NMEATypeError:
        return Refusal("bad_value", "an NMEA sentence has a value that does not fit its field")
    if message is None:
        return Refusal("checksum", "an NMEA sentence is cut off or damaged")
    field = vars(message).get  # a short sentence lacks attributes
    if field("status") != "A" or field("posMode") == "N":
        return None
    day, hour, knots = field("date"), field("time"), field("spd")
    stamp = (
        datetime.combine(day, hour, UTC).timestamp()
        if isinstance(day, date) and isinstance(hour, time)
        else None
    )
    speed = knots * _KNOT if isinstance(knots, float) else None
    return make_fix(stamp, field("lat"), field("lon"), speed, field("cog"))
