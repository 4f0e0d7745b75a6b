"""Apply `--set KEY=VALUE` to the tables of a configuration."""

import re
import tomllib
from typing import Any

from radiofix.config.problems import KEY_PART, ConfigError, Key, dotted, unquoted

# A shell strips quotes, so names such as a MAC address or a pattern may come without them.
_PART = rf"""(?=["']){KEY_PART}|[^.=\[\]"']+"""
_OVERRIDE = re.compile(rf"\s*((?:{_PART})(?:\.(?:{_PART})|\[\d+\])*)\s*=(.*)", re.DOTALL)


def apply_override(tables: dict[str, Any], override: str) -> tuple[Key, str]:
    """Set one key. Returns it, and the value as it was typed."""
    found = _OVERRIDE.fullmatch(override)
    try:
        parts = [unquoted(part.strip() or '""') for part in re.findall(_PART, found[1])] if found else []
    except tomllib.TOMLDecodeError:
        found = None
    if not found:
        # Show no more than a key: what follows may be a password.
        start = re.split(r"[^\w.]", override, maxsplit=1)[0]
        raise ConfigError(
            f"--set {start}: write KEY=VALUE, as in filter.particles=500 or inputs[0].baud=9600"
        )

    key: Key = ()
    holder: Any = tables
    for depth, part in enumerate(parts, start=1):
        slot = _slot(holder, key, part)
        key += (slot,)
        if depth == len(parts):
            holder[slot] = _value(found[2])
        elif holder[slot] is None:
            holder[slot] = [] if key == ("inputs",) else {}
        holder = holder[slot]
    return key, found[2]


def _slot(holder: Any, key: Key, part: str) -> str | int:
    """Where `part` leads in a table or list. A place that is new is made, and holds None."""
    if isinstance(holder, dict):
        holder.setdefault(part, None)
        return part
    if not isinstance(holder, list):
        raise ConfigError(f"--set {dotted((*key, part))}: {dotted(key)} is one value; set it as a whole")
    if not part.isdecimal() or int(part) > len(holder):
        raise ConfigError(
            f"--set {dotted((*key, part))}: {dotted(key)} is a list of {len(holder)}, counted from 0; "
            f"{dotted((*key, len(holder)))} adds to it"
        )
    if int(part) == len(holder):
        holder.append(None)
    return int(part)


def _value(text: str) -> Any:
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return parsed["value"] if len(parsed) == 1 else text
