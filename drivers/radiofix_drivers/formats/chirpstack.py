"""ChirpStack v4 uplinks: one reading for each gateway antenna that heard the device."""

import msgspec

from radiofix_drivers.formats.base import Format
from radiofix_drivers.formats.json_text import ZonedTime, decode_each, decode_json
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Decoded, Reading, Refusal

_PROTOBUF_START = b"\x0a\x24"  # field 1, a UUID of 36 characters


class _Device(msgspec.Struct, rename="camel"):
    dev_eui: str


class _Reception(msgspec.Struct, rename="camel"):
    gateway_id: str
    rssi: float | None = None
    snr: float | None = None


class _Uplink(msgspec.Struct, rename="camel"):
    device_info: _Device | None = None
    time: ZonedTime | None = None
    rx_info: list[msgspec.Raw] = []


def decode(topic: str, payload: bytes) -> Decoded:
    match topic.split("/"):
        case [*_, "event" | "command", kind] if kind != "up":
            return []  # joins, acknowledgements, status and downlinks
    if payload.startswith(_PROTOBUF_START):
        return [Refusal("unparseable", "the event is Protobuf: set json = true in [integration.mqtt]")]
    return decode_json(payload, _Uplink, _convert)


def _convert(uplink: _Uplink) -> Decoded:
    if not uplink.rx_info:
        return []
    if uplink.device_info is None:
        return [Refusal("incomplete", "the uplink has no deviceInfo, so it is not from ChirpStack v4")]
    target = canonical_id(uplink.device_info.dev_eui)
    time = uplink.time.timestamp() if uplink.time else None

    def convert(heard: _Reception) -> Decoded:
        if not heard.rssi:  # 0 and absent both mean that it was not measured
            return []
        return [Reading(canonical_id(heard.gateway_id), target, heard.rssi, time=time, snr=heard.snr)]

    return decode_each(uplink.rx_info, _Reception, convert)


FORMAT = Format(
    transports=("mqtt",), new_message_decoder=lambda _: decode, topic="application/+/device/+/event/up"
)
