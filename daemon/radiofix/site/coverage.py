"""The best accuracy that a layout of sensors allows at each spot: the Cramér-Rao bound.

Each sensor gives one measurement with a Gaussian error, that which averaging over time cannot remove.
A target's power is unknown, so signal strengths say something only by their differences.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radiofix.config import Config
from radiofix.config.site import Sensor
from radiofix.site.fit import Calibration, in_force
from radiofix.site.grids import walkable_grid
from radiofix.site.layout import Floats, Layout, site_layout

_CELLS = 160  # along the longer side
_STEADY_RSSI = 0.6  # the share of a single reading's standard deviation that does not average out
_STEADY_BEARING = 0.9
_NEAR_FIELD = 0.04  # m², added to squared distances: neither model has a meaning closer than this
_FLOORS_HEARD = 1  # above and below a sensor's own


@dataclass(frozen=True)
class Coverage:
    """A grid of cells over the site's bounds, for one floor. Row 0 is the smallest y."""

    error: Floats
    """Least root-mean-square error in metres; inf where no position follows, NaN where no target can be."""
    limit: float
    """A larger error says no more than which sensor is the nearest."""

    @property
    def blind(self) -> NDArray[np.bool_]:
        return self.error > self.limit

    @property
    def blind_share(self) -> float:
        """Of the area where targets can be."""
        return float(self.blind.sum() / max(np.count_nonzero(~np.isnan(self.error)), 1))

    @property
    def median(self) -> float:
        """Over the area where targets can be; inf if most of it has no position."""
        errors = np.sort(self.error[~np.isnan(self.error)])
        return float(errors[len(errors) // 2]) if len(errors) else math.inf


def has_heading(sensor: Sensor) -> bool:
    """The only sign in a configuration that a sensor reports bearings."""
    return sensor.heading is not None or sensor.compass_heading is not None


def coverage(
    config: Config, calibration: Calibration | None = None, bearings: Collection[str] = ()
) -> list[Coverage]:
    """One for each floor from the lowest up, or just one on a site without floors.

    Every sensor is taken to measure signal strength. Those that have a heading, or are named in
    `bearings`, measure bearings too.
    """
    layout, fits = site_layout(config), in_force(config, calibration)
    extent = layout.high - layout.low
    across, up = ((np.arange(n) + 0.5) / n for n in np.maximum(np.round(_CELLS * extent / extent.max()), 2))
    x, y = np.meshgrid(layout.low[0] + across * extent[0], layout.low[1] + up * extent[1])
    walkable = walkable_grid(config, layout)
    floors = []
    for level in range(len(layout.elevations)):
        error = _bound(config, layout, fits, bearings, level, x, y)
        if walkable is not None:
            rows, columns = (up * walkable.shape[1]).astype(int), (across * walkable.shape[2]).astype(int)
            error[~walkable[level][np.ix_(rows, columns)]] = math.nan
        share = math.sqrt(extent.prod() / max(np.count_nonzero(layout.floor == level), 1))
        floors.append(Coverage(error, min(max(layout.spacing, share), math.hypot(*extent) / 2)))
    return floors


def _bound(
    config: Config,
    layout: Layout,
    calibration: Calibration,
    bearings: Collection[str],
    level: int,
    x: Floats,
    y: Floats,
) -> Floats:
    # The Fisher information about x, y and the power.
    xx, xy, yy, x_power, y_power = np.zeros((5, *x.shape))
    power = 0.0
    height = layout.elevations[level] + config.site.target_height
    for index in np.flatnonzero(np.abs(layout.floor - level) <= _FLOORS_HEARD):
        name = layout.sensors[index]
        sensor, fit = config.sensors[name], calibration.sensors[name]
        dx, dy = x - layout.position[index, 0], y - layout.position[index, 1]
        squared = dx * dx + dy * dy + _NEAR_FIELD

        precision = (_STEADY_RSSI * fit.rssi_noise) ** -2
        slope = (
            10 * calibration.exponent / math.log(10) / (squared + (height - layout.position[index, 2]) ** 2)
        )
        radial, across = precision * slope * slope, np.zeros_like(x)
        power += precision
        x_power += precision * slope * dx
        y_power += precision * slope * dy

        if has_heading(sensor) or name in bearings:
            heading = math.radians(layout.heading[index] + fit.heading_offset)
            cos = (dx * math.cos(heading) + dy * math.sin(heading)) / np.maximum(np.hypot(dx, dy), 1e-9)
            across = (math.radians(_STEADY_BEARING * fit.bearing_spread) * squared) ** -2
            if sensor.field_of_view < 360:
                across *= cos >= math.cos(math.radians(sensor.field_of_view / 2))
            if sensor.linear:  # it measures the sine of the azimuth, which hardly changes along the array
                across *= cos * cos
        xx += radial * dx * dx + across * dy * dy
        xy += (radial - across) * dx * dy
        yy += radial * dy * dy + across * dx * dx

    rounding = 1e-10 * (xx + yy) ** 2
    if power:  # the Schur complement: what is left for the position once the power has been estimated
        xx, xy, yy = xx - x_power**2 / power, xy - x_power * y_power / power, yy - y_power**2 / power
    determinant = xx * yy - xy * xy
    variance = np.divide(xx + yy, determinant, out=np.full_like(x, math.inf), where=determinant > rounding)
    error: Floats = np.sqrt(variance)
    return error
