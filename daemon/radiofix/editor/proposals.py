"""Places for sensors that the page offers. None is in the draft until the user accepts it."""

from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from radiofix.config.keys.section import Point
from radiofix.config.keys.site import Sensor
from radiofix.editor.drafting.workspace import Version
from radiofix.editor.refusal import RefusedError
from radiofix.placement.linking import network_of
from radiofix.placement.log import Log
from radiofix.placement.report import warnings
from radiofix.placement.verdict import placements_of
from radiofix.planning import plan_sensors
from radiofix.site.coverage import Coverage
from radiofix.tracking.readings.identity import Identities
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import Reading

_FEWEST_KNOWN = 3
_MOST_SOUGHT = 100
_UNDETERMINED = ("unlinked", "loose", "vague")


class Proposal(msgspec.Struct, omit_defaults=True):
    name: str
    floor: int
    spot: Point
    height: float
    radius: float | None = None
    """That holds the sensor 95% of the time, of one that was found."""
    heading: float | None = None
    view: float = 360.0


class Offer(msgspec.Struct):
    proposals: list[Proposal]
    remarks: list[str]


def found_sensors(version: Version, floor: str | None, recordings: Sequence[Sequence[Reading]]) -> Offer:
    """As `radiofix place` does. A sensor that the draft does not know is taken to be on this floor."""
    identities = Identities(version.config)
    heard = {canonical_id(name) for name in {each.sensor for part in recordings for each in part}}
    strangers = sorted(name for name in heard if identities.sensor(name) is None)
    if len(strangers) > _MOST_SOUGHT:
        raise RefusedError(
            f"{len(strangers)} unknown sensors are heard, and at most {_MOST_SOUGHT} can be sought"
        )
    sensors = version.config.sensors | dict.fromkeys(strangers, Sensor(floor=floor))
    config = replace(version.config, sensors=sensors)
    log = Log(config, lambda _: None)
    for recording in recordings:
        log.read(recording)
    network = network_of(config, log, lambda _: None)
    if network.known_places < _FEWEST_KNOWN:
        raise RefusedError(f"place {_FEWEST_KNOWN} sensors by hand first, far apart and not on one line")
    if not network.links or not network.unplaced:
        raise RefusedError(
            "nothing links these sensors to the others yet. Carry a tag past all of them first"
        )
    placements, proposals = placements_of(config, network, 0, lambda _: None), []
    for each in placements:
        node = network.nodes[each.sensor]
        level, spot = (
            version.draft.floors[node.floor],
            (round(each.position[0], 2), round(each.position[1], 2)),
        )
        if each.doubt not in _UNDETERMINED:
            height = round(node.z - level.elevation, 2)
            proposals.append(Proposal(network.sensors[each.sensor], level.id, spot, height, each.radius_95))
    return Offer(proposals, list(warnings(config, network, placements)))


def further_sensors(version: Version, count: int) -> Offer:
    """As `radiofix plan` does."""
    plan = plan_sensors(version.placed or replace(version.config, sensors={}), count, version.calibration())
    floors, proposals = {floor.name: floor for floor in version.draft.floors}, []
    for name, sensor in plan.sensors.items():
        assert sensor.position is not None
        (x, y, z), floor = sensor.position, floors[sensor.floor]
        height = round(z - floor.elevation, 2)
        proposals.append(Proposal(name, floor.id, (x, y), height, None, sensor.heading, sensor.field_of_view))
    remarks = [f"They are taken to be like {plan.like}."] if plan.like else []
    for level, after in enumerate(plan.after.floors):
        where = f", {version.draft.floors[level].name}" * (len(floors) > 1)
        before = f"{_median(plan.before.floors[level])} → " if plan.before else ""
        remarks.append(f"Best possible error{where}: {before}{_median(after)}")
    return Offer(proposals, remarks)


def _median(floor: Coverage) -> str:
    return f"{float(f'{floor.median:.2g}'):g} m" if floor.median <= floor.limit else "blind"
