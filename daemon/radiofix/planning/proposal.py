"""Propose the places for further sensors that most improve the coverage bound."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from radiofix.config import Config, ConfigError
from radiofix.config.keys.site import Sensor
from radiofix.planning.cost import inaccuracy, isolation
from radiofix.planning.ground import ground_of, places_of
from radiofix.planning.hardware import model_sensor, mounted, unused_names
from radiofix.planning.mesh import MOST_SENSORS, Connectivity, Mesh, connectivity
from radiofix.planning.search import Mount, best_mounts
from radiofix.site.coverage import Coverage, coverage, has_heading
from radiofix.site.fit import Calibration
from radiofix.site.layout import floor_at, site_layout


@dataclass(frozen=True)
class Assessment:
    """How good one set of sensors is."""

    config: Config
    floors: list[Coverage]
    mesh: Connectivity | None


@dataclass(frozen=True)
class Plan:
    sensors: dict[str, Sensor]
    """The new ones, under names that are not in use."""
    like: str | None
    """The sensor whose kind and height they have. This and `before` are None on a site that had none."""
    before: Assessment | None
    after: Assessment


def plan_sensors(
    config: Config,
    count: int,
    calibration: Calibration | None = None,
    *,
    like: str | None = None,
    mesh: Mesh | None = None,
    advance: Callable[[float], None] = lambda _: None,
) -> Plan:
    """Places for `count` more sensors. `advance` is told the share that is done. Raises `ConfigError`.

    Moving sensors are left out, since what they add depends on their routes.
    """
    fixed = {name: sensor for name, sensor in config.sensors.items() if not sensor.moving}
    if not fixed and (like or not count):
        raise ConfigError(f"the site has no fixed sensor to {'copy' if like else 'assess'}")
    if mesh and (total := len(fixed) + count) > MOST_SENSORS:
        raise ConfigError(f"a mesh can have at most {MOST_SENSORS} sensors, and this one would have {total}")
    names = unused_names(config, count)
    # A layout takes a sensor, so on an empty site a plain one stands in.
    start = replace(config, sensors=fixed or {"": Sensor(position=config.site.bounds[0])})
    layout, first = site_layout(start), _assess(start, calibration, mesh)
    ground = ground_of(layout, first.floors)
    if count > len(ground.spots):
        raise ConfigError(f"the walkable area is too small a part of site.bounds for {count} more sensors")
    like, height = model_sensor(start, layout, like)
    model, unmasked = start.sensors[like], _without_masks(config)

    def sensors_at(mounts: list[Mount]) -> dict[str, Sensor]:
        return {n: mounted(model, height, m, ground, layout) for n, m in zip(names, mounts, strict=True)}

    def cost(mounts: list[Mount]) -> float:
        trial = replace(unmasked, sensors=fixed | sensors_at(mounts))
        return inaccuracy(trial, calibration, ground) + (isolation(trial, calibration, mesh) if mesh else 0)

    mounts = best_mounts(
        ground,
        list(places_of(layout)) if fixed else [],
        count,
        cost,
        turning=has_heading(model) and (model.linear or model.field_of_view < 360),
        havens=[np.array([*mesh.gateway[:2], floor_at(layout.elevations, mesh.gateway[2])])] if mesh else [],
        advance=advance,
    )
    new = sensors_at(sorted(mounts, key=lambda mount: mount.spot[::-1].tolist()))
    after = _assess(replace(config, sensors=fixed | new), calibration, mesh)
    return Plan(new, like, first, after) if fixed else Plan(new, None, None, after)


def _assess(config: Config, calibration: Calibration | None, mesh: Mesh | None) -> Assessment:
    links = connectivity(config, calibration, mesh) if mesh else None
    return Assessment(config, coverage(config, calibration), links)


def _without_masks(config: Config) -> Config:
    """So that each trial does not read the pictures again."""
    floors = {name: replace(floor, walkable=None, bounds=None) for name, floor in config.floors.items()}
    return replace(config, site=replace(config.site, walkable=None), floors=floors)
