"""Settle what the configuration leaves open: the sensors' heights, and which targets are sensors."""

import numpy as np
from msgspec.structs import replace

from radiofix.config import Config
from radiofix.config.keys.site import Sensor
from radiofix.placement.log import COLUMNS, SENSOR, Log
from radiofix.site.layout import site_layout
from radiofix.tracking.readings.identity import NODE, Identities


def is_placed(sensor: Sensor) -> bool:
    return sensor.position is not None or sensor.latitude is not None


def with_every_sensor(config: Config, names: list[str]) -> Config:
    """A configuration that has a layout. An unplaced sensor is at 0, 0, and as high as the placed ones."""
    placed = {name: sensor for name, sensor in config.sensors.items() if is_placed(sensor)}
    mounting = config.site.target_height
    if placed:
        layout = site_layout(replace(config, sensors=placed))
        mounting = float(np.median(layout.position[:, 2] - layout.elevations[layout.floor]))
    ground = min((floor.elevation for floor in config.floors.values()), default=0.0)

    def stand_in(sensor: Sensor) -> Sensor:
        z = (config.floors[sensor.floor].elevation if sensor.floor else ground) + mounting
        return replace(sensor, position=(0.0, 0.0), height=z if sensor.height is None else sensor.height)

    sensors = {name: placed.get(name) or stand_in(config.sensors.get(name, Sensor())) for name in names}
    return replace(config, sensors=sensors)


def target_ids(identities: Identities, log: Log) -> dict[str, str | None]:
    """`Identities.target` for each spelling, except in a mesh whose nodes are numbered.

    A short number is usually a tag, even if a sensor has it too. But then that sensor would hear it.
    """
    ids = {source.target: source.target and identities.target(source.target) for source in log.rows}
    namesakes = {
        spelling: sensor
        for spelling, target in ids.items()
        if target and not identities.is_named(target) and not target.startswith(NODE)
        if (sensor := identities.sensor(spelling)) is not None
    }
    hears_itself = any(
        namesakes[source.target] in np.frombuffer(rows)[SENSOR :: len(COLUMNS)]
        for source, rows in log.rows.items()
        if source.target in namesakes
    )
    if len(namesakes) >= 3 and not hears_itself:
        ids |= {spelling: NODE + log.sensors[sensor] for spelling, sensor in namesakes.items()}
    return ids
