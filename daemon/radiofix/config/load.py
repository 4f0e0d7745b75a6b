"""Read a configuration and apply `--set` overrides."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import msgspec

from radiofix.config.root import Config


class ConfigError(ValueError):
    """The configuration cannot be used. The message names the file, the key and the fix."""


def load_config(source: str | Path | Mapping[str, Any], overrides: Iterable[str] = ()) -> Config:
    """Read a TOML file, or a mapping of the same shape. Each override is `dotted.key=value`."""
    if isinstance(source, Mapping):
        tables, folder = copy.deepcopy(dict(source)), Path.cwd()
    else:
        tables, folder = tomllib.loads(Path(source).read_text()), Path(source).absolute().parent
    for override in overrides:
        key, _, text = override.partition("=")
        *parents, last = key.split(".")
        table = tables
        for parent in parents:
            table = table.setdefault(parent, {})
        try:
            table[last] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            table[last] = text
    try:
        return msgspec.convert(tables, Config, dec_hook=lambda _, text: folder / text)
    except msgspec.ValidationError as error:
        raise ConfigError(str(error)) from None
