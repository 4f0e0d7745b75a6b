"""Translate an ESPresense-companion configuration, and say what was lost on the way."""

import re
from typing import Any

from msgspec.structs import astuple, replace

from radiofix.config.keys.section import Bounds
from radiofix.config.problems import quoted
from radiofix.config.rules import polygon_faults
from radiofix.importers.espresense.companion import Broker, Companion, Floor, Gps
from radiofix.importers.espresense.devices import targets
from radiofix.importers.espresense.nodes import sensors, usable_nodes
from radiofix.importers.espresense.outlines import box
from radiofix.importers.espresense.storeys import Storey, find_storeys

Table = dict[str, Any]

_PASSWORD_FILE = "mqtt.password"
_EXAMPLE_PLACE = (38.897957, -77.03656)  # in the file that the companion writes at its first start
_LOCAL_HOSTS = re.compile(r"localhost|127\..*|(addon_)?core[-_]mosquitto|supervisor|homeassistant")
_NOT_NEEDED = {
    "optimization": "radiofix calibrates itself",
    "locators": "radiofix uses one particle filter",
    "filtering": "see [filter] and the motion presets instead",
    "timeout": "a silent target's uncertainty grows until away_timeout",
    "map": "the map is drawn with x to the right and y upwards",
    "history": "radiofix keeps no history; Home Assistant or `radiofix record` can",
    "mqtt.client_id": "radiofix takes an id of its own, so that both can run side by side",
    "mqtt.insecure": "certificates are always checked; set mqtt.ca_file to trust your own",
}


def translate(companion: Companion, passed_over: list[str]) -> tuple[Table, list[str]]:
    """The tables of a configuration, and a sentence for each thing that was not carried over as it was."""
    notes: list[str] = []
    floors, nodes = _distinct(companion.floors, notes), usable_nodes(companion.nodes, notes)
    storeys = find_storeys(floors, nodes, notes)
    bounds = box([point for floor in floors for point in floor.extent])
    if bounds is None:
        bounds = box([node.point for node in nodes if node.point], margin=2.0)
        notes.append("no floor has bounds or rooms, so site.bounds is a box around the nodes")
    tracking, named = targets(companion, notes)
    tables = {
        "site": {"bounds": bounds} | _place(companion.gps, notes),
        "mqtt": _broker(companion.mqtt, notes),
        "inputs": [{"format": "espresense"}],
        "homeassistant": _home_assistant(companion.mqtt, notes),
        "tracking": tracking,
        "targets": named,
        "floors": {storey.name: _floor(storey, bounds) for storey in storeys},
        "sensors": sensors(nodes, storeys, notes),
        "zones": _zones(floors, storeys, notes),
    }
    notes += _unlocated(companion)
    left = ["locators"] * bool(companion.locators) + [
        key for key in passed_over if not key.startswith("locators.")
    ]
    notes += [f"{key}: {_NOT_NEEDED.get(key, 'has no counterpart')}" for key in left]
    return tables, notes


def _distinct(floors: list[Floor], notes: list[str]) -> list[Floor]:
    """The companion makes one floor of those that share an id."""
    distinct: dict[str, Floor] = {}
    for floor in floors:
        if earlier := distinct.get(floor.key):
            notes.append(
                f"floors {quoted(earlier.label)} and {quoted(floor.label)} have one id, so they are one "
                "floor with the bounds of the later; give each its own id to keep both"
            )
        distinct[floor.key] = replace(floor, rooms=[*earlier.rooms, *floor.rooms]) if earlier else floor
    return list(distinct.values())


def _place(gps: Gps, notes: list[str]) -> Table:
    if gps.latitude is None or gps.longitude is None:
        return {}
    if not gps.report:
        notes.append(
            "gps.report is not true, so there is no site.origin, and Home Assistant goes by presence; "
            "for latitudes and longitudes, check the place, set report: true and import again"
        )
        return {}
    if (gps.latitude, gps.longitude) == _EXAMPLE_PLACE:
        notes.append(
            "gps is still the place in the companion's example, so there is no site.origin; "
            "set that to the latitude and longitude of your x = 0, y = 0"
        )
        return {}
    return {"origin": [gps.latitude, gps.longitude], "rotation": gps.rotation}


def _floor(storey: Storey, site: Bounds | None) -> Table:
    bounds = box([point for floor in storey.floors for point in floor.extent])
    return {"elevation": storey.elevation, "bounds": None if bounds == site else bounds}


def _unlocated(companion: Companion) -> list[str]:
    locators = (
        [one for one in astuple(companion.locators) if one and one.enabled] if companion.locators else []
    )
    if not locators or any(one.floors is None for one in locators):
        return []
    located = {name.lower() for one in locators for name in one.floors}
    return [
        f"no locator has floor {quoted(floor.label)}, but radiofix tracks on every floor; "
        "if it should not, take that floor out and import again"
        for floor in companion.floors
        if floor.key not in located
    ]


def _zones(floors: list[Floor], storeys: list[Storey], notes: list[str]) -> Table:
    homes = {floor.key: storey.name for storey in storeys for floor in storey.floors}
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
        zones[name] = {"floor": homes[floor.key], "polygon": corners}
    return zones


def _home_assistant(broker: Broker, notes: list[str]) -> Table:
    if broker.read_only:
        notes.append(
            "mqtt.read_only is true, so homeassistant.enabled is false; positions are still published"
        )
    prefix = None if broker.discovery_topic == "homeassistant" else broker.discovery_topic
    return {"enabled": not broker.read_only, "discovery_prefix": prefix}


def _broker(broker: Broker, notes: list[str]) -> Table:
    host = re.sub(r"^\w+://(.*@)?|/$", "", broker.host)
    has_port = re.fullmatch(r"([^:]+|\[.*\]):\d+", host)
    host = f"[{host}]" if host.count(":") > 1 and "[" not in host else host
    if not host:
        host = "homeassistant.local"
        notes.append(
            f"mqtt.host is empty, as in the Home Assistant add-on: check that {host} is your broker, "
            "and set mqtt.username and mqtt.password_file to an account on it"
        )
    elif _LOCAL_HOSTS.fullmatch(host):
        notes.append("mqtt.host holds only where the companion runs; elsewhere, put its address in mqtt.url")
    port = "" if broker.port is None or has_port else f":{broker.port}"
    has_password = broker.username and broker.password
    if has_password:
        notes.append(f"mqtt.password is not printed: save it in the file {_PASSWORD_FILE}, beside this one")
    return {
        "url": f"{'mqtts' if broker.ssl else 'mqtt'}://{host}{port}",
        "username": broker.username,
        "password_file": _PASSWORD_FILE if has_password else None,
        "ca_file": broker.ca_cert_path if broker.ssl else None,
    }
