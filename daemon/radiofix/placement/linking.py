"""Turn the log of readings into a network."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from radiofix.config import Config
from radiofix.config.keys.targets import Target
from radiofix.config.problems import suggestion
from radiofix.placement.log import COLUMNS, LEVEL, RANGE, SENSOR, SPREAD, TIME, Log, Source
from radiofix.placement.network import Link, Network, Node, Step
from radiofix.placement.roles import is_placed, target_ids, with_every_sensor
from radiofix.placement.stops import stops_of
from radiofix.site.layout import Floats, floor_at, height_of, site_layout
from radiofix.tracking.readings.identity import NODE, Identities
from radiofix_drivers.reading import Refusal

_MOST_STOPS = 200  # more would come back to the same places, and to the same errors

_Item = TypeVar("_Item")


class _Stop(NamedTuple):
    source: Source
    time: float
    links: list[Link]  # their sender is not numbered yet


def network_of(config: Config, log: Log, drop: Callable[[Refusal], None]) -> Network:
    complete = with_every_sensor(config, log.sensors)
    layout, identities = site_layout(complete), Identities(complete)
    placed = {name for name, sensor in config.sensors.items() if is_placed(sensor) and not sensor.moving}
    position = layout.position.copy()
    position[[name not in placed for name in log.sensors], :2] = math.nan
    nodes = [
        Node(number, x, y, z, int(layout.floor[number])) for number, (x, y, z) in enumerate(position.tolist())
    ]
    links: list[Link] = []
    stops: list[_Stop] = []
    for source, rows in _by_source(config, log, identities, drop).items():
        if source.target.startswith(NODE):
            sender = log.sensors.index(source.target.removeprefix(NODE))
            links += [link._replace(sender=sender) for link in _steady(rows) if link.receiver != sender]
        elif source.point or identities.settings(source.target).motion == "fixed":
            stops.append(_Stop(source, math.nan, list(_steady(rows))))
        else:
            stops += _walked(source, rows)
    # Known points are chosen apart, so that a long walk does not crowd them out.
    stops = [
        *_evenly([stop for stop in stops if stop.source.point]),
        *_evenly([stop for stop in stops if not stop.source.point]),
    ]
    tags = {tag: identities.settings(tag) for tag in dict.fromkeys(stop.source.target for stop in stops)}
    steps = []
    for index, (source, time, heard) in enumerate(stops):
        if index and stops[index - 1].source == source:
            steps.append(Step(len(nodes) - 1, len(nodes), time - stops[index - 1].time))
        links += [link._replace(sender=len(nodes)) for link in heard]
        nearest = max(heard, key=lambda link: (link.ranged, -link.value if link.ranged else link.value))
        floor = nodes[nearest.receiver].floor
        floor, z = _level(config, layout.floors, layout.elevations, source, tags[source.target], floor)
        device = len(log.sensors) + list(tags).index(source.target)
        nodes.append(Node(device, *(source.point or (math.nan, math.nan)), z, floor))
    unplaced = [
        at for at, name in enumerate(log.sensors) if not (name in placed or complete.sensors[name].moving)
    ]
    return Network(
        tuple(log.sensors), unplaced, tuple(tag.power for tag in tags.values()), nodes, links, steps
    )


def _by_source(
    config: Config, log: Log, identities: Identities, drop: Callable[[Refusal], None]
) -> dict[Source, Floats]:
    """The usable rows, by time. What stands still is one source in all the recordings."""
    ids, parts = target_ids(identities, log), defaultdict(list)
    moving = {NODE + name for name, sensor in config.sensors.items() if sensor.moving}
    for source, numbers in log.rows.items():
        rows, target = np.frombuffer(numbers).reshape(-1, len(COLUMNS)), ids[source.target]
        if target is None or target in moving:
            refusal = Refusal("excluded", f"target {source.target!r} is not among those to track")
        elif source.floor and config.floors and source.floor not in config.floors:
            hint = suggestion(source.floor, config.floors)
            refusal = Refusal("unknown_floor", f"a survey row has the unknown floor {source.floor!r}: {hint}")
        else:
            tag = identities.settings(target)
            if target.startswith(NODE):
                key = Source(0, target, None, None)
            elif tag.position:
                key = Source(0, target, (tag.position[0], tag.position[1]), tag.floor)
            else:
                is_still = source.point or tag.motion == "fixed"
                key = source._replace(recording=0 if is_still else source.recording, target=target)
            parts[key].append(rows)
            continue
        for _ in rows:
            drop(refusal)
    joined = {key: np.vstack(tables) for key, tables in parts.items()}
    return {key: rows[np.argsort(rows[:, TIME], kind="stable")] for key, rows in joined.items()}


def _steady(rows: Floats) -> Iterator[Link]:
    """One link for each sensor. A range says far more than the level that comes with it."""
    for sensor in np.unique(rows[:, SENSOR]):
        own = rows[rows[:, SENSOR] == sensor]
        if len(ranges := own[np.isfinite(own[:, RANGE])]):
            yield Link(int(sensor), -1, True, *np.median(ranges[:, [RANGE, SPREAD]], axis=0).tolist())
        else:
            yield Link(int(sensor), -1, False, float(np.median(own[:, LEVEL])))


def _walked(source: Source, rows: Floats) -> Iterator[_Stop]:
    usual = {link.receiver: link for link in _steady(rows)}
    sensors = rows[:, SENSOR].astype(np.intp)
    ranged = np.isin(sensors, [sensor for sensor, link in usual.items() if link.ranged])
    values = np.where(ranged, rows[:, RANGE], rows[:, LEVEL])
    usable = np.isfinite(values)
    times, heard, table = stops_of(rows[usable, TIME], sensors[usable], values[usable], ranged[usable])
    for stop in _evenly(list(range(len(times)))):
        measured = zip(heard.tolist(), table[stop].tolist(), strict=True)
        links = [usual[sensor]._replace(value=value) for sensor, value in measured if not math.isnan(value)]
        yield _Stop(source, float(times[stop]), links)


def _evenly(items: list[_Item]) -> list[_Item]:
    chosen = np.linspace(0, len(items) - 1, min(len(items), _MOST_STOPS)).round().astype(int)
    return [items[index] for index in chosen]


def _level(
    config: Config, floors: tuple[str, ...], elevations: Floats, source: Source, tag: Target, guess: int
) -> tuple[int, float]:
    """A stop's floor and z."""
    given = tag.position[2:] if tag.position else ()
    floor = floor_at(elevations, given[0]) if given else guess
    floor = floors.index(source.floor) if source.floor in floors else floor
    return floor, given[0] if given else float(elevations[floor]) + height_of(config, tag)
