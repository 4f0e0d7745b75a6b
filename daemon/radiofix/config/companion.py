"""Read ESPresense-companion's config.yaml: the keys that count here, and the names of the rest."""

import re
from pathlib import Path
from typing import Annotated, Any

import msgspec
import yaml

from radiofix.config.problems import ConfigError
from radiofix_drivers.text import TextError, read_text

Coordinates = Annotated[list[float], msgspec.Meta(min_length=2, max_length=3)]

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NOTHING = ("", "~", "null", "Null", "NULL")


class Named(msgspec.Struct):
    id: str = ""
    name: str = ""

    @property
    def key(self) -> str:
        """The id, or the one that ESPresense makes of the name. Nodes publish theirs in lower case."""
        return self.id.lower() or re.sub(r"[\W_]+", "_", self.name.lower()).strip("_")

    @property
    def label(self) -> str:
        return self.name or self.id


class Room(Named):
    points: list[Coordinates] = []


class Floor(Named):
    bounds: list[Coordinates] = []
    rooms: list[Room] = []


class Node(Named):
    point: Coordinates | None = None
    floors: list[str] = []
    enabled: bool = True
    stationary: bool = True


class Broker(msgspec.Struct):
    host: str = ""
    port: int | None = None
    ssl: bool = False
    ca_cert_path: str | None = None
    username: str | None = None
    password: str | None = None
    discovery_topic: str = "homeassistant"


class Gps(msgspec.Struct):
    latitude: float | None = None
    longitude: float | None = None
    rotation: float | None = None


class Companion(msgspec.Struct):
    mqtt: Broker = msgspec.field(default_factory=Broker)
    gps: Gps = msgspec.field(default_factory=Gps)
    away_timeout: float | None = None
    floors: list[Floor] = []
    nodes: list[Node] = []
    devices: list[Named] = []
    exclude_devices: list[Named] = []


def read_companion(path: Path) -> tuple[Companion, list[str]]:
    """The file's contents, and the dotted names of the keys in it that were passed over."""
    try:
        # BaseLoader keeps every value as text, so an id such as 12:34 or 0012 stays as it was typed.
        document = yaml.load(read_text(path), yaml.BaseLoader)
    except TextError as error:
        raise ConfigError(str(error)) from None
    except OSError as error:
        raise ConfigError(f"{path}: cannot read it: {error.strerror}") from None
    except (yaml.YAMLError, RecursionError) as error:
        # The parser's own message quotes the line, which may hold the password.
        mark = getattr(error, "problem_mark", None)
        place = f"{path} line {mark.line + 1}" if mark else path
        raise ConfigError(
            f"{place}: not valid YAML; look for a tab, a no-break space, or a missing bracket or quote"
        ) from None
    if not isinstance(document, dict):
        raise ConfigError(f"{path}: this is not a config.yaml of ESPresense-companion: it has no keys")
    passed_over: dict[str, None] = {}
    try:
        tidy = _tidy(document, msgspec.inspect.type_info(Companion), "", passed_over)
        return msgspec.convert(tidy, Companion), list(passed_over)
    except ValueError as error:
        hint = "; write decimals with a point, not a comma" if re.search("float|length", str(error)) else ""
        raise ConfigError(f"{path}: {str(error).replace('$.', '')}{hint}") from None


def _tidy(value: Any, kind: msgspec.inspect.Type, name: str, passed_over: dict[str, None]) -> Any:
    """Read text as the type that its key takes. What does not fit is left for `convert` to report."""
    match kind, value:
        case msgspec.inspect.UnionType(types=(first, _)), _:
            return _tidy(value, first, name, passed_over)
        case msgspec.inspect.StructType(fields=fields), dict():
            kinds = {field.name: field.type for field in fields}
            given = {key: item for key, item in value.items() if item not in _NOTHING}
            passed_over.update({name + key: None for key in given if key not in kinds})
            return {k: _tidy(v, kinds[k], f"{name}{k}.", passed_over) for k, v in given.items() if k in kinds}
        case msgspec.inspect.ListType(item_type=item_kind), list():
            return [_tidy(item, item_kind, name, passed_over) for item in value if item not in _NOTHING]
        case msgspec.inspect.BoolType(), str():
            return _BOOLEANS.get(value.lower(), value)
        case msgspec.inspect.IntType(), str() if value.isdecimal():
            return int(value)
        case msgspec.inspect.FloatType(), str() if re.fullmatch(
            r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", value
        ):
            return float(value)
        case msgspec.inspect.StrType(), str() if re.fullmatch("[\u2018-\u201e].*[\u2018-\u201e]", value):
            return value[1:-1]  # typographic quotes, which YAML takes as part of the text
    return value
