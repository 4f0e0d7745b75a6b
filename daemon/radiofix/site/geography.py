"""Between site metres and latitude and longitude, on the plane that touches the globe at the origin."""

import math

import numpy as np
from numpy.typing import NDArray

from radiofix.config.keys.site import Site


def to_site(site: Site, latitude: float, longitude: float) -> tuple[float, float]:
    import pymap3d

    assert site.origin is not None
    east, north, _ = pymap3d.geodetic2enu(latitude, longitude, 0.0, *site.origin, 0.0)
    sin, cos = math.sin(math.radians(site.rotation)), math.cos(math.radians(site.rotation))
    return float(east * cos - north * sin), float(east * sin + north * cos)


def to_globe(
    site: Site, x: NDArray[np.float64], y: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Latitudes and longitudes of site points."""
    import pymap3d

    assert site.origin is not None
    sin, cos = math.sin(math.radians(site.rotation)), math.cos(math.radians(site.rotation))
    latitude, longitude, _ = pymap3d.enu2geodetic(
        x * cos + y * sin, y * cos - x * sin, np.zeros_like(x), *site.origin, 0.0
    )
    return np.atleast_1d(latitude), np.atleast_1d(longitude)
