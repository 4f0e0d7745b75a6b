"""The error that no number of readings removes.

The posterior takes each link's error as independent. But a wall beside a sensor weakens all the links
that cross it, and that looks just as if the sensor stood further away.
"""

import math

import numpy as np

from radiofix.placement.network import Network
from radiofix.placement.sampling import Posterior
from radiofix.site.fit import SensorFit
from radiofix.site.layout import Floats
from radiofix.site.radio import shadowing

_FIXED_BY = 3  # ranges


def steady_errors(network: Network, posterior: Posterior) -> Floats:
    """For each sensor, a standard deviation along each axis: what shadowing does to one usual link."""
    receiver, sender, ranged, _, _ = map(np.array, zip(*network.links, strict=True))
    lengths = np.linalg.norm(posterior.points[receiver, :, -1] - posterior.points[sender, :, -1], axis=1)
    radio, errors = posterior.radio, np.zeros(len(network.sensors))
    share = shadowing(SensorFit()) / SensorFit().rssi_noise
    for sensor in range(len(errors)):
        own = (receiver == sensor) | (sender == sensor)
        if (own & ~ranged).any() and (own & ranged).sum() < _FIXED_BY:
            decades = share * math.exp(radio["log_level_noise"]) / (10 * max(radio["exponent"], 1.0))
            errors[sensor] = math.log(10) * decades * np.median(lengths[own])
        elif own.any():
            errors[sensor] = share * math.exp(radio["log_range_noise"])
    return errors
