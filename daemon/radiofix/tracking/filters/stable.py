"""The log-density of symmetric α-stable noise, as a table.

Azzaoui, Clavier, Guillin and Peters propose it for radio, in chapter 3 of Peters and Matsui (eds., 2015).
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.model.noise import TABLE_DENSITY
from radiofix.kernel.records import TABLE_SIZE

STABLE_ALPHA = 1.7
_SERIES_FROM = 12.0


@functools.cache
def stable_table() -> NDArray[np.float64]:
    """Entry i is for a residual of r standard deviations, where log2(1 + r²) = i / TABLE_DENSITY.

    The scale is the one at which α = 2 would be the standard normal.
    """
    residual = np.sqrt(2 ** (np.arange(TABLE_SIZE) / TABLE_DENSITY) - 1)
    density = stable_density(residual * math.sqrt(2), STABLE_ALPHA)
    return np.asarray(np.log(density / density[0]))


def stable_density(x: NDArray[np.float64], alpha: float) -> NDArray[np.float64]:
    """At unit scale, for x ≥ 0 and 1 ≤ α < 2: the Fourier integral, and far out, Bergström's series."""
    frequency, step = np.linspace(0, 20, 4001, retstep=True)
    waves = np.exp(-(frequency**alpha)) * np.cos(np.minimum(x, _SERIES_FROM)[:, None] * frequency)
    near = np.trapezoid(waves, dx=float(step), axis=1)
    far = sum(
        (-1) ** (k + 1)
        * math.gamma(alpha * k + 1)
        / math.factorial(k)
        * math.sin(k * alpha * math.pi / 2)
        * np.maximum(x, _SERIES_FROM) ** (-alpha * k - 1)
        for k in range(1, 6)
    )
    return np.asarray(np.where(x < _SERIES_FROM, near, far) / math.pi)
