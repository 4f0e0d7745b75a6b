"""Translate an ESPresense-companion configuration, and say what was lost on the way."""

import re
from typing import Any

from radiofix.config.companion import Broker, Companion, Floor, Named, Node
from radiofix.config.problems import quoted
from radiofix.config.rules import is_pattern, polygon_faults
from radiofix_drivers.ids import canonical_id

Table = dict[str, Any]

_SAME_LEVEL = 1.0  # metres; floors that are closer in height, such as a garden and a house, become one
_PASSWORD_FILE = "mqtt.password"
_NOT_NEEDED = {
    "optimization": "radiofix calibrates itself",
    "locators": "radiofix uses one particle filter",
    "filtering": "see [filter] and the motion presets instead",
    "timeout": "a silent target's uncertainty grows until away_timeout",
    "map": "the map is drawn with x to the right and y upwards",
    "history": "radiofix keeps no history; Home Assistant or `radiofix record` can",
    "gps.report": "with an origin, every estimate has latitude and longitude",
    "mqtt.client_id": "radiofix takes an id of its own, so that both can run side by side",
    "mqtt.insecure": "certificates are always checked; set mqtt.ca_file to trust your own",
}


def translate(companion: Companion, passed_over: list[str]) -> tuple[Table, list[str]]:
    """The tables of a configuration, and a sentence for each thing that was not carried over as it was."""
    notes: list[str] = []
    levels = _levels(companion.floors, notes)
    bounds = _box([point for floor in companion.floors for point in _outline(floor)])
    if bounds is None:
        bounds = _box([node.point for node in companion.nodes if node.point], margin=2.0)
        notes.append("no floor has bounds or rooms, so site.bounds is a box around the nodes")
    gps, prefix = companion.gps, companion.mqtt.discovery_topic
    origin = None if gps.latitude is None or gps.longitude is None else [gps.latitude, gps.longitude]
    tracking, targets = _devices(companion, notes)
    tables = {
        "site": {"bounds": bounds, "origin": origin, "rotation": gps.rotation},
        "mqtt": _broker(companion.mqtt, notes),
        "inputs": [{"format": "espresense"}],
        "homeassistant": {"enabled": True}
        | ({} if prefix == "homeassistant" else {"discovery_prefix": prefix}),
        "tracking": tracking,
        "targets": targets,
        "floors": _floors(companion.floors, levels, bounds),
        "sensors": _sensors(companion.nodes, levels, notes),
        "zones": _zones(companion.floors, levels, notes),
    }
    notes += [f"{key}: {_NOT_NEEDED.get(key, 'has no counterpart')}" for key in passed_over]
    return tables, notes


def _outline(floor: Floor) -> list[list[float]]:
    return [*floor.bounds, *(point for room in floor.rooms for point in room.points)]


def _box(points: list[list[float]], margin: float = 0.0) -> list[list[float]] | None:
    if not points:
        return None
    xs, ys = [point[0] for point in points], [point[1] for point in points]
    return [[min(xs) - margin, min(ys) - margin], [max(xs) + margin, max(ys) + margin]]


def _elevation(floor: Floor) -> float:
    return min((z for corner in floor.bounds for z in corner[2:]), default=0.0)


def _levels(floors: list[Floor], notes: list[str]) -> dict[str, str]:
    """For each of the companion's floors, the floor that it becomes."""
    levels: dict[str, str] = {}
    for floor in floors:
        first = next(one for one in floors if abs(_elevation(one) - _elevation(floor)) < _SAME_LEVEL)
        levels[floor.key] = levels.get(first.key, first.key or "floor")
        if first is not floor:
            notes.append(f"floor {quoted(floor.label)} is level with {quoted(first.label)}, so it joins that")
    return levels


def _floors(floors: list[Floor], levels: dict[str, str], site: list[list[float]] | None) -> Table:
    tables = {}
    for name in dict.fromkeys(levels.values()):
        parts = [floor for floor in floors if levels[floor.key] == name]
        bounds = _box([point for floor in parts for point in _outline(floor)])
        tables[name] = {"elevation": _elevation(parts[0]), "bounds": None if bounds == site else bounds}
    return tables


def _zones(floors: list[Floor], levels: dict[str, str], notes: list[str]) -> Table:
    zones: Table = {}
    for floor, room in ((one, room) for one in floors for room in one.rooms):
        corners = tuple((x, y) for x, y, *_ in room.points)
        corners = corners[:-1] if corners[:1] == corners[-1:] else corners
        faults = ["it has fewer than three corners"] if len(corners) < 3 else []
        faults = faults or [problem.message for problem in polygon_faults((), corners)]
        if faults:
            notes.append(f"room {quoted(room.label)} is left out: {faults[0]}")
            continue
        # The companion publishes a room's name, so automations that compare it keep working.
        name = room.label or "Room"
        while name in zones:
            name = f"{name} ({floor.label})"
        if name != room.label:
            notes.append(f"room {quoted(room.label)} has no unique name, so its zone is {quoted(name)}")
        zones[name] = {"floor": levels[floor.key], "polygon": corners}
    return zones


def _sensors(nodes: list[Node], levels: dict[str, str], notes: list[str]) -> Table:
    sensors: Table = {}
    for node in nodes:
        reasons = {
            "it is not enabled": not node.enabled,
            "it is not stationary": not node.stationary,
            "it has no point": node.point is None,
            "it has no id or name": not node.key,
            "an earlier node has its id": canonical_id(node.key) in map(canonical_id, sensors),
        }
        if reason := next((reason for reason, applies in reasons.items() if applies), None):
            notes.append(f"node {quoted(node.label)} is left out: {reason}")
            continue
        floors = {levels[name] for name in map(str.lower, node.floors) if name in levels}
        sensors[node.key] = {"position": node.point, "floor": floors.pop() if len(floors) == 1 else None}
        if not node.id and not re.fullmatch(r"[A-Za-z0-9 _]+", node.name):
            notes.append(
                f"node {quoted(node.name)} is taken to publish as {quoted(node.key)}; "
                "if the map lists an unknown sensor, add that to its aliases"
            )
    return sensors


def _devices(companion: Companion, notes: list[str]) -> tuple[Table, Table]:
    exact = [device for device in companion.devices if device.id and not is_pattern(device.id)]
    patterns = [device.id for device in companion.devices if is_pattern(device.id)]
    by_name = _without_id("devices", companion.devices, notes)
    _without_id("exclude_devices", companion.exclude_devices, notes)
    tracking = {
        "include": patterns if patterns or (exact and not by_name) else ["*"],
        "exclude": [device.id for device in companion.exclude_devices if device.id] or None,
        "timeout": companion.away_timeout,
    }
    if patterns or not exact:
        notes.append(
            'Home Assistant gets only devices that have a table: add [targets."ID"] with a name for each'
        )
    return tracking, {canonical_id(device.id): {"name": device.name or None} for device in exact}


def _without_id(section: str, devices: list[Named], notes: list[str]) -> bool:
    names = [quoted(device.name) for device in devices if not device.id]
    if names:
        notes.append(
            f"{section} by name ({', '.join(names)}): radiofix matches ids; the map lists those it hears"
        )
    return bool(names)


def _broker(broker: Broker, notes: list[str]) -> Table:
    host = f"[{broker.host}]" if broker.host.count(":") > 1 else broker.host
    if not host:
        host = "homeassistant.local"
        notes.append(f"mqtt.host is empty, as in the Home Assistant add-on: check that {host} is your broker")
    port = "" if broker.port is None or host.count(":") == 1 else f":{broker.port}"
    has_password = broker.username and broker.password
    if has_password:
        notes.append(f"mqtt.password is not printed: save it in the file {_PASSWORD_FILE}, beside this one")
    return {
        "url": f"{'mqtts' if broker.ssl else 'mqtt'}://{host}{port}",
        "username": broker.username,
        "password_file": _PASSWORD_FILE if has_password else None,
        "ca_file": broker.ca_cert_path if broker.ssl else None,
    }
