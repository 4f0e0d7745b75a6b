"""The companion's nodes as sensors."""

import re
from typing import Any

from radiofix.config.problems import quoted
from radiofix.importers.espresense.companion import Node, slug
from radiofix.importers.espresense.storeys import Storey
from radiofix_drivers.ids import canonical_id

_LEEWAY = 0.6  # metres by which a node may lie beyond the floor that it names, as under its boards
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])")
_NUMBER_BREAK = re.compile(r"(?<=[A-Za-z])(?=\d)")


def usable_nodes(nodes: list[Node], notes: list[str]) -> list[Node]:
    """Of nodes with one id, the last counts, as in the companion."""
    usable = []
    last = {canonical_id(node.key): node for node in nodes}
    for node in nodes:
        reasons = {
            "it has no id or name": not node.key,
            "a later node has its id": last[canonical_id(node.key)] is not node,
            "it is not enabled": not node.enabled,
            "it is not stationary": not node.stationary,
            "it has no point": node.point is None,
        }
        if reason := next((reason for reason, applies in reasons.items() if applies), None):
            notes.append(f"node {quoted(node.label)} is left out: {reason}")
        else:
            usable.append(node)
    return usable


def sensors(nodes: list[Node], storeys: list[Storey], notes: list[str]) -> dict[str, Any]:
    taken = {canonical_id(node.key) for node in nodes}
    tables = {}
    for node in nodes:
        aliases = [name for name in _spellings(node) if name and canonical_id(name) not in taken]
        taken.update(map(canonical_id, aliases))
        if aliases or not node.label.isascii():
            names = " or ".join(map(quoted, [node.key, *aliases]))
            notes.append(
                f"node {quoted(node.label)} is taken to publish as {names}; "
                "if the map lists an unknown sensor, add that to its aliases"
            )
        tables[node.key] = _place(node, storeys, notes) | {"aliases": aliases or None}
    return tables


def _spellings(node: Node) -> list[str]:
    """The companion makes an id of the name here, and the node of its own, each by rules of its own."""
    if node.id:
        return [slug(node.id)]
    words = _WORD_BREAK.sub(" ", node.name)
    variants = (node.name, words, _NUMBER_BREAK.sub(" ", words), re.sub("['\u2019]", "", node.name))
    return list(dict.fromkeys(map(slug, variants)))


def _place(node: Node, storeys: list[Storey], notes: list[str]) -> dict[str, Any]:
    """A node's `floors` are those that it helps with, and only its z says on which of them it is."""
    homes = {floor.key: storey for storey in storeys for floor in storey.floors}
    notes += [
        f"node {quoted(node.label)} names the floor {quoted(key)}, but no floor has that id"
        for key in node.floor_keys
        if key not in homes
    ]
    served = {homes[key].name: homes[key] for key in node.floor_keys if key in homes}
    choices = sorted(served.values() or storeys, key=lambda storey: storey.elevation)
    x, y, *given = node.point or []
    if not given:
        notes.append(f"node {quoted(node.label)} has no z, so it is put at the height of the targets")
        return {"position": [x, y], "floor": choices[0].name if served else None}
    z = round(node.z + sum(storey.lifts.get(node.key, 0.0) for storey in storeys), 6)
    if not served:
        return {"position": [x, y, z]}
    home = _storey_at(z, choices)
    actual = _storey_at(z, sorted(storeys, key=lambda storey: storey.elevation))
    if actual is not home and abs(z - max(actual.elevation, home.elevation)) > _LEEWAY:
        notes.append(
            f"node {quoted(node.label)} serves floor {quoted(home.name)}, but its z of {z:g} is on "
            f"{quoted(actual.name)}, so it is put there; if that is wrong, correct its z"
        )
        home = actual
    return {"position": [x, y, z], "floor": home.name if len(served) == 1 or home is not actual else None}


def _storey_at(z: float, storeys: list[Storey]) -> Storey:
    return next((storey for storey in reversed(storeys) if storey.elevation <= z), storeys[0])
