"""Write placements as tables for the configuration, and their doubts as warnings."""

from collections.abc import Iterator

from msgspec.structs import asdict

from radiofix.config import Config
from radiofix.config.keys.site import Sensor
from radiofix.config.problems import dotted, quoted
from radiofix.config.write import to_toml
from radiofix.placement.network import Network
from radiofix.placement.verdict import Doubt, Placement

_MOST_NAMED = 12
_DOUBTS: dict[Doubt, tuple[str, str]] = {
    "unlinked": (
        "not determined",
        "No rssi or range leads from there to a known position. Walk a tag between them, or measure.",
    ),
    "loose": (
        "not determined",
        "All links to known positions pass through one point. Walk a tag around, or measure.",
    ),
    "two_places": (
        "could be mirrored",
        "The readings fit two places. Walk a tag off the line between its neighbours, or choose by eye.",
    ),
    "vague": (
        "not determined",
        "The readings fit most of the site. Walk a tag close by every sensor, or measure more of them.",
    ),
    "in_line": (
        "could be mirrored",
        "The known positions lie on one line. Measure a sensor that is well off it.",
    ),
    "hinged": (
        "could be mirrored",
        "All links to known positions pass through two points. Walk a tag around, or measure.",
    ),
}


def tables(config: Config, network: Network, placements: list[Placement]) -> str:
    return "\n".join(_table(config, network, placement) for placement in placements)


def warnings(config: Config, network: Network, placements: list[Placement]) -> Iterator[str]:
    for doubt, (verdict, advice) in _DOUBTS.items():
        if names := [network.sensors[each.sensor] for each in placements if each.doubt == doubt]:
            yield f"{verdict}: {_listed(names)}. {advice}"
    sensors = {network.sensors[each.sensor] for each in placements}
    given = {name for name, sensor in config.sensors.items() if sensor.floor or sensor.height is not None}
    if len(config.floors) > 1 and (names := sorted(sensors - given)):
        yield f"taken to be on the lowest floor: {_listed(names)}. Give each a table with its floor."
    linked = network.neighbours().sum(axis=1) > 0
    if names := [name for at, name in enumerate(network.sensors) if network.known[at] and not linked[at]]:
        yield f"placed, but without a usable reading: {_listed(names)}. Check their names and aliases."


def _table(config: Config, network: Network, placement: Placement) -> str:
    name = network.sensors[placement.sensor]
    if placement.doubt == "unlinked":
        return f"# [{dotted(('sensors', name))}] is not determined: nothing links it to a known position\n"
    # The table replaces the one in the configuration, so it repeats that one's keys.
    defaults = asdict(Sensor()).items()
    kept = dict(item for item in asdict(config.sensors.get(name, Sensor())).items() if item not in defaults)
    position = _rounded(*placement.position, network.nodes[placement.sensor].z)
    text = to_toml({"sensors": {name: {"position": position} | kept | {"height": None}}})
    remark = f"95% within {max(placement.radius_95, 0.01):.2f} m"
    remark += f"; {_DOUBTS[placement.doubt][0]}" if placement.doubt else ""
    remark += f", to {_rounded(*placement.other)}" if placement.other else ""
    header, first, rest = text.split("\n", 2)
    return f"{header}\n{first}  # {remark}\n{rest}"


def _rounded(*metres: float) -> list[float]:
    return [round(each, 2) + 0.0 for each in metres]  # the sum turns -0.0 into 0.0


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
    return ", ".join(map(quoted, names[:_MOST_NAMED])) + more
