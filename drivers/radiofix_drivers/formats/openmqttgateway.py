"""OpenMQTTGateway and Theengs Gateway: JSON on `home/<gateway>/BTtoMQTT/<address>`."""

from functools import partial

import msgspec

from radiofix_drivers.formats.base import Format, Options, not_in_topic
from radiofix_drivers.formats.json_text import decode_json
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Decoded, Reading

_BLUETOOTH = "BTtoMQTT"


class _Advertisement(msgspec.Struct):
    id: str | None = None
    rssi: float | None = None


def decode(options: Options, topic: str, payload: bytes) -> Decoded:
    levels = topic.split("/")
    if topic and _BLUETOOTH not in levels[1:]:
        return []  # the last will, Wi-Fi status, other radios, and the presence topic's copies
    sensor = options.sensor or (levels[levels.index(_BLUETOOTH, 1) - 1] if topic else None)

    def convert(heard: _Advertisement) -> Decoded:
        if not heard.id or heard.rssi is None:
            return []  # settings, presence notices and results of commands
        if not sensor:
            return [not_in_topic("receiver", "home/<gateway>/BTtoMQTT/<address>")]
        return [Reading(sensor, canonical_id(heard.id), heard.rssi)]

    return decode_json(payload, _Advertisement, convert)


FORMAT = Format(
    transports=("mqtt",),
    new_message_decoder=lambda options: partial(decode, options),
    topic="home/+/BTtoMQTT/#",
    options=("sensor",),
)
