"""What a save would change, key by key. The file's own lines are not shown, since any may hold a secret."""

import tomllib
from typing import Any, Literal

import msgspec

from radiofix.config.problems import Key, dotted
from radiofix.config.write import toml_value
from radiofix_drivers.ids import without_keys

_HIDDEN = ("password", "token", "creds", "irk")


class Change(msgspec.Struct):
    header: str
    kind: Literal["added", "removed", "changed"]
    removed: list[str]
    added: list[str]


def changes(before: str, after: str) -> list[Change]:
    old, new = _tables(before), _tables(after)
    found = []
    for key in {**new, **old}:
        was, now = old.get(key, {}), new.get(key, {})
        if old.get(key) != new.get(key):
            header = "[[inputs]]" if key[0] == "inputs" else f"[{without_keys(dotted(key))}]"
            kind: Any = "added" if key not in old else "removed" if key not in new else "changed"
            found.append(Change(header, kind, _lines(was, now), _lines(now, was)))
    return found


def _tables(text: str) -> dict[Key, dict[str, Any]]:
    tables: dict[Key, dict[str, Any]] = {}
    for name, table in tomllib.loads(text).items():
        if isinstance(table, list):
            tables |= {(name, repr(item)): item for item in table}
        elif all(isinstance(item, dict) for item in table.values()):
            tables |= {(name, label): item for label, item in table.items()}
        else:
            tables[name,] = table
    return tables


def _lines(table: dict[str, Any], other: dict[str, Any]) -> list[str]:
    return [f"{key} = {_shown(key, value)}" for key, value in table.items() if other.get(key) != value]


def _shown(key: str, value: Any) -> str:
    return (
        "(hidden)" if key in _HIDDEN or (key == "url" and "@" in value) else without_keys(toml_value(value))
    )
