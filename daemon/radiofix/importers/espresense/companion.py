"""Read ESPresense-companion's config.yaml: the keys that count here, and the names of the rest."""

import re
from pathlib import Path
from typing import Annotated, Any

import msgspec

from radiofix.config.problems import ConfigError
from radiofix.importers.espresense.documents import read_yaml, resolved

Coordinates = Annotated[list[float], msgspec.Meta(min_length=2, max_length=3)]

_BOOLEANS = dict.fromkeys(("true", "yes", "y", "on"), True) | dict.fromkeys(
    ("false", "no", "n", "off"), False
)
_NOTHING = ("", "~", "null", "Null", "NULL")


def slug(name: str, separator: str = "_") -> str:
    """As the firmware puts a name into a topic or an id. Letters beyond ASCII are separators to it."""
    return re.sub(r"\W+", separator, name, flags=re.ASCII).strip(separator).lower()


class Named(msgspec.Struct, eq=False):
    id: str = ""
    name: str = ""

    @property
    def key(self) -> str:
        """The id, or the one that is made of the name. Case does not count in the companion's ids."""
        return self.id.lower() or re.sub(r"[\W_]+", "_", self.name.lower()).strip("_")

    @property
    def label(self) -> str:
        return self.name or self.id


class Room(Named):
    points: list[Coordinates] = []


class Floor(Named):
    bounds: list[Coordinates] = []
    rooms: list[Room] = []

    @property
    def bottom(self) -> float:
        return min((z for corner in self.bounds for z in corner[2:]), default=0.0)

    @property
    def top(self) -> float:
        return max((z for corner in self.bounds for z in corner[2:]), default=0.0)

    @property
    def extent(self) -> list[list[float]]:
        return [*self.bounds, *(point for room in self.rooms for point in room.points)]


class Node(Named):
    point: Coordinates | None = None
    floors: list[str] = []
    enabled: bool = True
    stationary: bool = True

    @property
    def key(self) -> str:
        """What it publishes as."""
        return self.id.lower() or slug(self.name) or super().key

    @property
    def z(self) -> float:
        return self.point[2] if self.point and self.point[2:] else 0.0

    @property
    def floor_keys(self) -> list[str]:
        return [name.lower() for name in self.floors]


class Broker(msgspec.Struct):
    host: str = ""
    port: int | None = None
    ssl: bool = False
    ca_cert_path: str | None = None
    username: str | None = None
    password: Any = None
    """It is never printed, so a secret that stands for it is not looked up."""
    discovery_topic: str = "homeassistant"
    read_only: bool = False


class Gps(msgspec.Struct):
    latitude: float | None = None
    longitude: float | None = None
    rotation: float | None = None
    report: bool = False


class Locator(msgspec.Struct):
    enabled: bool = False
    floors: list[str] | None = None


class Locators(msgspec.Struct):
    """Those that work floor by floor."""

    nadaraya_watson: Locator | None = None
    nelder_mead: Locator | None = None
    bfgs: Locator | None = None
    mle: Locator | None = None


class Companion(msgspec.Struct):
    mqtt: Broker = msgspec.field(default_factory=Broker)
    gps: Gps = msgspec.field(default_factory=Gps)
    locators: Locators | None = None
    away_timeout: float | None = None
    floors: list[Floor] = []
    nodes: list[Node] = []
    devices: list[Named] = []
    exclude_devices: list[Named] = []


def read_companion(path: Path) -> tuple[Companion, list[str]]:
    """The file's contents, and the dotted names of the keys in it that were passed over."""
    document = read_yaml(path)
    if not isinstance(document, dict):
        raise ConfigError(f"{path}: this is not a config.yaml of ESPresense-companion: it has no keys")
    passed_over: dict[str, None] = {}
    try:
        tidy = _tidy(document, msgspec.inspect.type_info(Companion), "", path, passed_over)
        return msgspec.convert(tidy, Companion), list(passed_over)
    except msgspec.ValidationError as error:
        hint = "; write decimals with a point, not a comma" if re.search("float|length", str(error)) else ""
        raise ConfigError(f"{path}: {str(error).replace('$.', '')}{hint}") from None


def _tidy(value: Any, kind: msgspec.inspect.Type, name: str, path: Path, passed_over: dict[str, None]) -> Any:
    """Read text as the type that its key takes. What does not fit is left for `convert` to report."""
    if not isinstance(kind, msgspec.inspect.AnyType | msgspec.inspect.UnionType):
        value = resolved(value, name.rstrip("."), path)
    match kind, value:
        case msgspec.inspect.UnionType(types=(first, _)), _:
            return _tidy(value, first, name, path, passed_over)
        case msgspec.inspect.StructType(fields=fields), dict():
            kinds = {field.name: field.type for field in fields}
            given = {key: item for key, item in value.items() if item not in _NOTHING}
            passed_over.update({name + key: None for key in given if key not in kinds})
            return {
                k: _tidy(v, kinds[k], f"{name}{k}.", path, passed_over)
                for k, v in given.items()
                if k in kinds
            }
        case msgspec.inspect.ListType(item_type=item_kind), list():
            return [_tidy(item, item_kind, name, path, passed_over) for item in value if item not in _NOTHING]
        case msgspec.inspect.BoolType(), str():
            return _BOOLEANS.get(value.lower(), value)
        case msgspec.inspect.IntType(), str() if re.fullmatch("[0-9]{1,9}", value):
            return int(value)
        case msgspec.inspect.FloatType(), str() if re.fullmatch(
            r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", value
        ):
            return float(value)
        case msgspec.inspect.StrType(), str() if re.fullmatch("[\u2018-\u201e].*[\u2018-\u201e]", value):
            return value[1:-1]  # typographic quotes, which YAML takes as part of the text
    return value
