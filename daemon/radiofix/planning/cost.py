"""What the search makes small."""

import numpy as np

from radiofix.config import Config
from radiofix.planning.ground import Ground, places_of
from radiofix.planning.mesh import CONNECTED, Mesh, draw_links, link_probabilities, reach
from radiofix.site.coverage import coverage
from radiofix.site.fit import Calibration
from radiofix.site.layout import site_layout
from radiofix.site.radio import DIRECTIONS


def inaccuracy(config: Config, calibration: Calibration | None, ground: Ground) -> float:
    """The mean bound over the walkable area times the mean remoteness, on a scale from 0 to 1.

    The bound alone is local: it does not see that the two sides of a row of sensors look alike. It would put
    a row across a corridor and leave the end bare, which tracks worse than a grid. Hence the second factor.
    """
    spacing = ground.spacing(len(config.sensors))
    error = np.array([floor.error for floor in coverage(config, calibration)])[ground.cells]
    # The nearest sensor alone gives about a spacing, so a spot with no position does not outweigh all others.
    bound = np.mean(1 / np.hypot(1, spacing / error))
    product = float(bound) * _remoteness(config, ground) / spacing
    return product / (1 + product)


def _remoteness(config: Config, ground: Ground) -> float:
    """Mean metres to the nearest sensor, plus those beyond their outline, where the tracker expects few."""
    places = places_of(site_layout(config))
    sensors, spots = DIRECTIONS @ places[:, :2].T, DIRECTIONS @ ground.spots[:, :2].T
    beyond = np.maximum(sensors.min(axis=1)[:, None] - spots, spots - sensors.max(axis=1)[:, None])
    return float(np.mean(ground.clearance(places) + beyond.max(axis=0).clip(0)))


def isolation(config: Config, calibration: Calibration | None, mesh: Mesh) -> float:
    """Each sensor that is not connected outweighs any accuracy. Its shortfall shows the search the way."""
    shortfall = CONNECTED - reach(draw_links(link_probabilities(config, calibration, mesh)))
    return float(np.sum(1 + shortfall[shortfall > 0]))
