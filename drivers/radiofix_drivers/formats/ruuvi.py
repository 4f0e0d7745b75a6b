"""Ruuvi Gateway: JSON on `ruuvi/<gateway>/<tag>`."""

import msgspec

from radiofix_drivers.formats.shared import beacons, extras
from radiofix_drivers.formats.shared.base import Format, MessageDecoder, Options, not_in_topic
from radiofix_drivers.formats.shared.json_text import decode_json
from radiofix_drivers.ids import canonical_id, is_address
from radiofix_drivers.reading import Decoded, Reading, Refusal


class _Advertisement(msgspec.Struct):
    rssi: float | None = None
    gw_mac: object = None
    ts: object = None
    """Quoted before v1.15, 0 until the clock is set, and absent if NTP is off."""
    data: object = None


def _new_decoder(options: Options) -> MessageDecoder:
    names = beacons.Beacons(options)

    def decode(topic: str, payload: bytes) -> Decoded:
        *_, gateway, tag = f"/{topic}".split("/")
        if tag.endswith("gw_status"):
            return []

        def convert(heard: _Advertisement) -> Decoded:
            mac = extras.text(heard.gw_mac) or (gateway if is_address(gateway) else "")
            if heard.rssi is None:
                return []
            if not tag:
                return [not_in_topic("tag", "ruuvi/<gateway>/<tag>")]
            if not (sensor := options.sensor or canonical_id(mac)):
                return [Refusal("incomplete", "the message has no gw_mac")]
            target = names.name(canonical_id(tag), beacons.in_advertisement(beacons.from_hex(heard.data)))
            return [Reading(sensor, target, heard.rssi, time=extras.calendar_time(heard.ts))]

        return decode_json(payload, _Advertisement, convert)

    return decode


FORMAT = Format(
    transports=("mqtt",),
    new_message_decoder=_new_decoder,
    topic="ruuvi/+/+",
    options=("sensor", "keys"),
    known=beacons.known,
)
