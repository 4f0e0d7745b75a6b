"""The companion's `devices` and `exclude_devices` as targets and patterns.

The companion matches ids and names, in any case, and an exclusion always wins. Here only ids count, case
does, and a target's own table wins.
"""

import re
from fnmatch import fnmatchcase
from itertools import product
from math import prod
from typing import Any

from radiofix.config.problems import quoted
from radiofix.config.rules import is_pattern
from radiofix.importers.espresense.companion import Companion, Named, slug
from radiofix_drivers.ids import canonical_id

_PREFIXES = {prefix.lower(): prefix for prefix in ("iBeacon", "altBeacon", "miTherm", "iTrack")}
_HEXADECIMAL = re.compile(r"[0-9a-f*?-]*")
_CHOICE = re.compile(r"\[(!?)([^\]]+)\]")
_MOST_CHOICES = 64
_HARMLESS_PART = len("irk:*") + 8  # more of a secret key than this is never printed


def targets(companion: Companion, notes: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The tables `[tracking]` and `[targets]`."""
    exclude = [text for device in companion.exclude_devices for text in _excluded(device, notes)]
    include: list[str] = []
    tables: dict[str, Any] = {}
    for device in companion.devices:
        for wanted in _choices(device.id, notes) if device.id else []:
            if is_pattern(wanted):
                include += ["irk:*"] if _is_part_of_key(wanted, notes) else _spellings(wanted)
            else:
                _add_table(tables, wanted, device.name, exclude, notes)
    if by_name := [device.name for device in companion.devices if _is_by_name(device)]:
        include = ["*"]
        notes.append(
            f"devices by name ({', '.join(map(quoted, by_name))}): readings are matched by id, so every id "
            "is tracked; to track fewer, put the ids that the map shows in tracking.include"
        )
    elif not companion.devices:
        include = ["*"]
        notes.append(
            "devices is empty, so every id is tracked; to track fewer, list them in tracking.include"
        )
    for node in companion.nodes:
        # Such a node is a device to the companion. Here it takes a table to track an id like this.
        moving = f"node:{node.key}"
        if node.key and not node.stationary and _matches(moving, include) and not _matches(moving, exclude):
            _add_table(tables, moving, node.name, exclude, notes)
    if include:
        notes.append(
            'Home Assistant gets only devices that have a table: add [targets."ID"] with a name for each'
        )
    tracking = {
        "include": list(dict.fromkeys(include)),
        "exclude": list(dict.fromkeys(exclude)) or None,
        "timeout": companion.away_timeout,
    }
    return tracking, tables


def _is_by_name(device: Named) -> bool:
    return bool(device.name) and (not device.id or is_pattern(device.name))


def _add_table(tables: dict[str, Any], wanted: str, name: str, exclude: list[str], notes: list[str]) -> None:
    target, *aliases = _spellings(wanted)
    if _matches(target, exclude):
        notes.append(f"device {quoted(target)} is left out: exclude_devices matches it")
    elif target.lower() not in map(str.lower, tables):
        tables[target] = {"name": None if is_pattern(name) else name or None, "aliases": aliases or None}


def _matches(target: str, patterns: list[str]) -> bool:
    return any(fnmatchcase(target.lower(), pattern.lower()) for pattern in patterns)


def _excluded(device: Named, notes: list[str]) -> list[str]:
    texts = (
        [text for wanted in _choices(device.id, notes) for text in _spellings(wanted)] if device.id else []
    )
    if _is_part_of_key(device.id, notes) and len(device.id) > _HARMLESS_PART:
        texts = []
    if device.name:
        # A device that tells nothing better is known by its name.
        by_name = "name:" + "".join(
            part if is_pattern(part) else slug(part, "-") for part in re.split(r"([*?])", device.name)
        )
        notes.append(
            f"exclude_devices by name ({quoted(device.name)}): only the id {quoted(by_name)} is left out; "
            "if the map shows such a device under another, add that to tracking.exclude"
        )
        texts.append(by_name)
    return texts


def _spellings(text: str) -> list[str]:
    """What the nodes may publish for an id or a pattern, the likeliest first."""
    if (canonical := canonical_id(text)) != text:
        return [canonical]
    prefix, colon, rest = text.lower().partition(":")
    if prefix in _PREFIXES or (colon and len(rest) >= 12 and _HEXADECIMAL.fullmatch(rest)):
        return [_PREFIXES.get(prefix, prefix) + colon + rest]  # the firmware's own, and not an enrolled one
    return list(dict.fromkeys([text, text.lower()]))


def _is_part_of_key(pattern: str, notes: list[str]) -> bool:
    if found := is_pattern(pattern) and bool(re.match(r"irk:[*?]*[0-9a-f]", pattern, re.IGNORECASE)):
        notes.append(
            "a pattern holds part of an identity key, but ids show only a digest of it; "
            "write the whole irk: id in its place"
        )
    return found


def _choices(pattern: str, notes: list[str]) -> list[str]:
    """Spell out each [abc] and [a-c], which patterns here do not have."""
    first, *rest = _CHOICE.split(pattern)
    parts = [[first]]
    for negated, letters, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        matching = [chr(code) for code in range(32, 127) if fnmatchcase(chr(code), f"[{negated}{letters}]")]
        parts += [matching, [after]]
    if prod(map(len, parts)) <= _MOST_CHOICES:
        return ["".join(choice) for choice in product(*parts)]
    wider = _CHOICE.sub("?", pattern)
    notes.append(f"the pattern {quoted(pattern)} becomes {quoted(wider)}, which matches more")
    return [wider]
