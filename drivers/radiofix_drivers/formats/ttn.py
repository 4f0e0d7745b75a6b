"""The Things Stack v3 uplinks: one reading for each gateway antenna that heard the device."""

import msgspec

from radiofix_drivers.formats.base import Format
from radiofix_drivers.formats.json_text import ZonedTime, decode_each, decode_json
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Decoded, Reading, Refusal


class _Device(msgspec.Struct):
    device_id: str | None = None
    dev_eui: str | None = None


class _Gateway(msgspec.Struct):
    gateway_id: str


class _Forwarder(msgspec.Struct):
    forwarder_gateway_id: str | None = None
    forwarder_gateway_eui: str | None = None


class _Reception(msgspec.Struct):
    gateway_ids: _Gateway
    packet_broker: _Forwarder = msgspec.field(default_factory=_Forwarder)
    rssi: float | None = None
    channel_rssi: float | None = None
    signal_rssi: float | None = None
    snr: float | None = None

    @property
    def gateway(self) -> str | None:
        """None for a gateway of another network that does not tell who it is."""
        if self.gateway_ids.gateway_id != "packetbroker":
            return self.gateway_ids.gateway_id
        return self.packet_broker.forwarder_gateway_id or self.packet_broker.forwarder_gateway_eui


class _Uplink(msgspec.Struct):
    rx_metadata: list[msgspec.Raw] = []


class _Event(msgspec.Struct):
    end_device_ids: _Device = msgspec.field(default_factory=_Device)
    received_at: ZonedTime | None = None
    uplink_message: _Uplink | None = None
    simulated: bool = False


def _convert(event: _Event) -> Decoded:
    if event.uplink_message is None or event.simulated:
        return []
    device = event.end_device_ids.device_id or event.end_device_ids.dev_eui
    if not device:
        return [Refusal("incomplete", "the uplink names no device in end_device_ids")]
    target = canonical_id(device)
    time = event.received_at.timestamp() if event.received_at else None

    def convert(heard: _Reception) -> Decoded:
        # Few gateways report the signal alone, so it is the last choice: all should be on one scale.
        channel = heard.rssi or heard.channel_rssi
        rssi, snr = (channel, heard.snr) if channel else (heard.signal_rssi, None)
        if not rssi or not heard.gateway:
            return []
        return [Reading(canonical_id(heard.gateway), target, rssi, time=time, snr=snr)]

    return decode_each(event.uplink_message.rx_metadata, _Reception, convert)


def decode(_topic: str, payload: bytes) -> Decoded:
    return decode_json(payload, _Event, _convert)


FORMAT = Format(transports=("mqtt",), new_message_decoder=lambda _: decode, topic="v3/+/devices/+/up")
