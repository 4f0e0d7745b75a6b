"""Silicon Labs angle-of-arrival locators: JSON on `silabs/aoa/angle/<locator>/<tag>`."""

import msgspec

from radiofix_drivers.formats.shared import extras
from radiofix_drivers.formats.shared.base import Format, not_in_topic
from radiofix_drivers.formats.shared.json_text import decode_json
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Decoded, Reading


class _Angle(msgspec.Struct):
    azimuth: float
    azimuth_stdev: object = None
    elevation: object = None


def decode(topic: str, payload: bytes) -> Decoded:
    match topic.split("/"):
        case [*_, "angle", locator, tag]:
            sensor, target = canonical_id(locator), canonical_id(tag)
        case [""]:
            return [not_in_topic("locator and tag", "silabs/aoa/angle/<locator>/<tag>")]
        case _:
            return []  # corrections look just like angles, but are feedback to the locator

    def convert(angle: _Angle) -> Decoded:
        spread = extras.measure(angle.azimuth_stdev, "azimuth_spread") or None  # 0 means unknown
        elevation = extras.measure(angle.elevation, "elevation")
        return [Reading(sensor, target, None, angle.azimuth, elevation, azimuth_spread=spread)]

    return decode_json(payload, _Angle, convert)


FORMAT = Format(transports=("mqtt",), new_message_decoder=lambda _: decode, topic="silabs/aoa/angle/+/+")
