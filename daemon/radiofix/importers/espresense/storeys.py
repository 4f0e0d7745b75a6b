"""Find the storeys among the companion's floors.

To the companion, a floor is a box that holds a position, and a set of nodes that find it. So a garden is a
floor, boxes may overlap, and the bottom of one need not be a surface that anyone walks on.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from statistics import median

from radiofix.config.problems import ConfigError, quoted
from radiofix.importers.espresense.companion import Floor, Node
from radiofix.importers.espresense.outlines import box, encloses, rooms_overlap, share_beyond

# All in metres.
_SAME_LEVEL = 1.0  # floors that are closer in height, such as a terrace and a house, become one
_LOWEST_STOREY = 1.8
_USUAL_STOREY = 3.0
_TALLEST_STOREY = 4.5
_SOCKET = 0.5  # how high the lowest node of a storey usually is

_ELSEWHERE = 0.25  # share of a floor's box that lies beyond another's
_OUTDOORS = re.compile(r"out(side|door)|garden|garten|yard|exterior|tuin|jardin|au(ss|ß)en", re.IGNORECASE)
_CELLAR = re.compile(r"basement|cellar|keller|kelder|sous.sol", re.IGNORECASE)


@dataclass
class Storey:
    elevation: float
    floors: list[Floor]
    lifts: dict[str, float] = field(default_factory=dict)
    """Metres to add to the z of a node, by its key, where the file counts z from the storey itself."""

    @property
    def name(self) -> str:
        return self.floors[0].key or "floor"


def find_storeys(floors: list[Floor], nodes: Sequence[Node], notes: list[str]) -> list[Storey]:
    """Each floor is in one of them. Raises `ConfigError` where there is no telling which is above which."""
    indoors, outdoors = list(floors), []
    for floor in sorted(floors, key=lambda floor: floor.bottom - floor.top):
        if _is_outdoors(floor, [other for other in indoors if other is not floor], nodes):
            indoors.remove(floor)
            outdoors.append(floor)
    levels: list[Storey] = []
    for floor in sorted(indoors, key=_sounds_outdoors):  # the first of a level gives it its name and height
        elevation = _elevation(floor, nodes, notes)
        if level := next((one for one in levels if abs(one.elevation - elevation) < _SAME_LEVEL), None):
            level.floors.append(floor)
        else:
            levels.append(Storey(elevation, [floor]))
    storeys = [storey for level in levels for storey in _unpile(level, levels, nodes, notes)]
    for storey in storeys:
        notes += [
            f"floor {quoted(floor.label)} is level with {quoted(storey.floors[0].label)}, so it joins that; "
            "if it is another storey, give its bounds and its nodes their true z"
            for floor in storey.floors[1:]
        ]
        _lift_nodes(storey, nodes, notes)
    for floor in outdoors:
        ground = _ground(floor, storeys, nodes)
        ground.floors.append(floor)
        notes.append(
            f"floor {quoted(floor.label)} reaches from z = {floor.bottom:g} to {floor.top:g}, past other "
            f"floors, so it is taken as the outdoors and joins {quoted(ground.floors[0].label)}; if the "
            "ground is elsewhere, make the z of its first corner that of the ground"
        )
    return storeys


def _own(floor: Floor, others: Sequence[Floor], nodes: Sequence[Node]) -> list[Node]:
    """The nodes that serve this floor, and none of the others."""
    rivals = {other.key for other in others if other is not floor}
    return [node for node in nodes if floor.key in node.floor_keys and rivals.isdisjoint(node.floor_keys)]


def _is_outdoors(floor: Floor, others: list[Floor], nodes: Sequence[Node]) -> bool:
    passed = [one for one in others if floor.bottom - _SAME_LEVEL < one.bottom <= floor.top - _SAME_LEVEL]
    if not passed:
        return False
    lowest, highest = min(one.bottom for one in passed), max(one.bottom for one in passed)
    depth = lowest - floor.bottom
    if depth < _SAME_LEVEL and highest - lowest < _SAME_LEVEL:
        return False  # merely level with them
    house = box([point for one in passed for point in one.extent])
    beneath = (node.z < lowest - _SAME_LEVEL and encloses(house, node) for node in _own(floor, passed, nodes))
    if depth >= _LOWEST_STOREY and any(beneath):
        return False
    is_around = share_beyond(box(floor.extent), house) > _ELSEWHERE
    if _LOWEST_STOREY <= depth <= _TALLEST_STOREY:  # it may be the storey below, with too high a ceiling
        has_rooms_below = any(rooms_overlap(floor, one) for one in passed)
        return _sounds_outdoors(floor) or (is_around and floor.bottom < 0 and not has_rooms_below)
    return depth >= _SAME_LEVEL or is_around or _sounds_outdoors(floor)


def _sounds_outdoors(floor: Floor) -> bool:
    return bool(_OUTDOORS.search(f"{floor.id} {floor.name}"))


def _elevation(floor: Floor, nodes: Sequence[Node], notes: list[str]) -> float:
    """The bottom of its bounds, unless that is only a margin far below all its nodes."""
    heights = [node.z for node in _own(floor, [], nodes) or nodes]
    is_margin = floor.bottom < 0 and floor.top - floor.bottom > _TALLEST_STOREY
    if not (is_margin and heights and min(heights) - floor.bottom > _USUAL_STOREY):
        return floor.bottom
    elevation = 0.0 if min(heights) > -_SAME_LEVEL else round(min(heights) - _SOCKET, 2)
    notes.append(
        f"floor {quoted(floor.label)} begins at z = {floor.bottom:g}, far below its nodes, so its elevation "
        f"is taken as {elevation:g}; correct that if people walk at another z"
    )
    return elevation


def _unpile(level: Storey, levels: list[Storey], nodes: Sequence[Node], notes: list[str]) -> list[Storey]:
    """Floors that take up the same space are storeys whose bounds do not say so."""
    pairs = [pair for pair in combinations(level.floors, 2) if _in_one_place(*pair, nodes)]
    pile = [floor for floor in level.floors if any(floor in pair for pair in pairs)]
    if not pile:
        return [level]
    names = ", ".join(quoted(floor.label) for floor in pile)
    ambiguous = ConfigError(
        f"floors {names} take up the same space, and their nodes do not show which is above which; count "
        "every z from one zero, such as 0 to 3 in the bounds of one floor and 3 to 6 in those of the next, "
        "and likewise in the points of their nodes"
    )
    own = [_own(floor, pile, nodes) for floor in pile]
    if not all(own):
        raise ambiguous
    stack = _stack_by_heights(level, pile, own) or _stack_by_order(level, pile, own)
    above = [other.elevation for other in levels if other.elevation > level.elevation]
    if above and min(above) - stack[-1].elevation < _LOWEST_STOREY:
        raise ambiguous
    order = ", ".join(f"{quoted(storey.floors[0].label)} at {storey.elevation:g} m" for storey in stack)
    raised = ", and their nodes are raised with them" * any(storey.lifts for storey in stack)
    notes.append(
        f"floors {names} have the same z, so they are stacked as {order}{raised}; if that is wrong, count "
        "the z of all bounds and nodes from one zero, and import again"
    )
    ground = next((storey for storey in stack if not _CELLAR.search(storey.floors[0].label)), stack[0])
    ground.floors += [floor for floor in level.floors if floor not in pile]
    return stack


def _in_one_place(first: Floor, second: Floor, nodes: Sequence[Node]) -> bool:
    if _sounds_outdoors(first) or _sounds_outdoors(second):
        return False
    if first.rooms and second.rooms:
        return rooms_overlap(first, second)
    one, other = box(first.extent), box(second.extent)
    same_box = max(share_beyond(one, other), share_beyond(other, one)) < _ELSEWHERE
    return same_box and bool(_own(first, [second], nodes) and _own(second, [first], nodes))


def _stack_by_heights(level: Storey, pile: list[Floor], own: list[list[Node]]) -> list[Storey] | None:
    """Where the nodes' z do count from one zero."""
    lowest = [min(node.z for node in nodes) for nodes in own]
    order = sorted(zip(lowest, pile, strict=True), key=lambda pair: pair[0])
    if order[1][0] - level.elevation < _LOWEST_STOREY + _SOCKET + _SOCKET:
        return None
    if any(high - low < _LOWEST_STOREY for (low, _), (high, _) in pairwise(order[1:])):
        return None
    upper = [Storey(round(z - _SOCKET, 2), [floor]) for z, floor in order[1:]]
    return [Storey(level.elevation, [order[0][1]]), *upper]


def _stack_by_order(level: Storey, pile: list[Floor], own: list[list[Node]]) -> list[Storey]:
    stack, lift = [], 0.0
    for floor, nodes in sorted(
        zip(pile, own, strict=True), key=lambda pair: not _CELLAR.search(pair[0].label)
    ):
        stack.append(Storey(round(level.elevation + lift, 2), [floor], {node.key: lift for node in nodes}))
        height = floor.top - floor.bottom
        lift += height if _LOWEST_STOREY <= height <= _TALLEST_STOREY else _USUAL_STOREY
    return stack


def _lift_nodes(storey: Storey, nodes: Sequence[Node], notes: list[str]) -> None:
    """If an upper storey's nodes all lie beneath it, their z counts from that storey."""
    keys = {floor.key for floor in storey.floors}
    own = [node for node in nodes if node.floor_keys and keys.issuperset(node.floor_keys)]
    is_upper = storey.elevation >= _LOWEST_STOREY and not storey.lifts
    if own and is_upper and all(0 <= node.z < min(storey.elevation - _SOCKET, _USUAL_STOREY) for node in own):
        storey.lifts = {node.key: storey.elevation for node in own}
        notes.append(
            f"the nodes of floor {quoted(storey.floors[0].label)} all lie below it, so they are raised by "
            f"{storey.elevation:g} m; if they really are downstairs, correct their position and floor"
        )


def _ground(outdoors: Floor, storeys: list[Storey], nodes: Sequence[Node]) -> Storey:
    """The storey of the nodes that are outdoors, or else the one nearest to z = 0 that is no cellar."""
    indoors = [floor for storey in storeys for floor in storey.floors]
    heights = [node.z for node in _own(outdoors, indoors, nodes)]
    choices = [storey for storey in storeys if not _CELLAR.search(storey.floors[0].label)] or storeys
    guess = median(heights) - _SAME_LEVEL - _SOCKET if heights else 0.0
    return min(choices, key=lambda storey: abs(storey.elevation - guess))
