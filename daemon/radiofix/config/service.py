"""Keys of the running daemon: its broker, its HTTP port and its limits."""

from typing import Literal

from radiofix.config.section import Count, Section


class Mqtt(Section, frozen=True):
    url: str | None = None
    prefix: str = "radiofix"
    encoding: Literal["json", "msgpack"] = "json"


class Http(Section, frozen=True):
    listen: str = "127.0.0.1:9478"


class Limits(Section, frozen=True):
    targets: Count = 10_000
    new_targets: Count = 1_000
    """Filters for ids that have been heard only once. Further ones wait until they are heard again."""
