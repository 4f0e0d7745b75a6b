"""Ruuvi Gateway: JSON on `ruuvi/<gateway>/<tag>`."""

from functools import partial

import msgspec

from radiofix_drivers.formats.base import Format, Options, not_in_topic
from radiofix_drivers.formats.json_text import decode_json
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Decoded, Reading, Refusal


class _Advertisement(msgspec.Struct):
    gw_mac: str | None = None
    rssi: float | None = None
    ts: float | None = None
    """Quoted before v1.15, 0 until the clock is set, and absent if NTP is off."""


def decode(options: Options, topic: str, payload: bytes) -> Decoded:
    tag = topic.rpartition("/")[2]
    if tag.endswith("gw_status"):
        return []

    def convert(heard: _Advertisement) -> Decoded:
        sensor = options.sensor or canonical_id(heard.gw_mac or "")
        if heard.rssi is None:
            return []
        if not tag:
            return [not_in_topic("tag", "ruuvi/<gateway>/<tag>")]
        if not sensor:
            return [Refusal("incomplete", "the message has no gw_mac")]
        return [Reading(sensor, canonical_id(tag), heard.rssi, time=heard.ts or None)]

    return decode_json(payload, _Advertisement, convert)


FORMAT = Format(
    transports=("mqtt",),
    new_message_decoder=lambda options: partial(decode, options),
    topic="ruuvi/+/+",
    options=("sensor",),
)
