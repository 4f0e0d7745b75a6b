"""Every format, by the name that a configuration uses. A new device is one module and one line here."""

from difflib import get_close_matches

from radiofix_drivers.formats import native, native_msgpack
from radiofix_drivers.formats.base import Format, MessageDecoder, Options, StreamDecoder, Transport

__all__ = ["FORMATS", "Format", "MessageDecoder", "Options", "StreamDecoder", "Transport", "find_format"]

FORMATS: dict[str, Format] = {
    "native": native.FORMAT,
    "native-msgpack": native_msgpack.FORMAT,
}
_OTHER_NAMES = {"theengs": "openmqttgateway", "json": "native", "csv": "lines", "tts": "ttn"}


def find_format(name: str) -> Format:
    """Raises ValueError with the nearest name."""
    if name in FORMATS:
        return FORMATS[name]
    near = get_close_matches(name.lower(), [*FORMATS, *_OTHER_NAMES], n=1)
    hint = f"did you mean {_OTHER_NAMES.get(near[0], near[0])!r}? " if near else ""
    raise ValueError(f"format {name!r} is not known: {hint}The formats are {', '.join(FORMATS)}")
