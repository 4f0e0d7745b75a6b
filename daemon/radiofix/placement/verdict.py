"""From samples to one position for each sensor, and how far to trust it."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from radiofix.config import Config
from radiofix.placement.network import Group, Network, groups
from radiofix.placement.rigid import mirrored
from radiofix.placement.sampling import sample
from radiofix.placement.steady_error import steady_errors
from radiofix.placement.support import ties
from radiofix.site.layout import Floats

Doubt = Literal["unlinked", "loose", "two_places", "vague", "in_line", "hinged"]

_CONFIDENCE = 0.95
_IN_LINE = 0.02  # of the line's length
_VAGUE = 0.4  # of the sensors' extent: their middle would be as good a guess
_CANDIDATES = 100  # samples that are tried as the centre of a mode


class Placement(NamedTuple):
    sensor: int
    position: tuple[float, float]
    radius_95: float
    doubt: Doubt | None = None
    """The first that applies, in the order of `Doubt`."""
    other: tuple[float, float] | None = None
    """Where it would be in the mirror image."""


def placements_of(
    config: Config, network: Network, seed: int, advance: Callable[[float], None]
) -> list[Placement]:
    """One for each sensor that is unplaced."""
    rng, wanted = np.random.default_rng(seed), network.unplaced
    posterior = sample(config, network, rng, advance)
    errors, points = steady_errors(network, posterior), posterior.points
    images: dict[int, Floats] = {}
    for nodes, hinge in groups(network):
        sensors = nodes[np.isin(nodes, wanted)]
        if len(sensors) and len(hinge) > 1:
            images |= _fold(config, Group(sensors, hinge), points, float(np.median(errors[sensors])))
    extent = float(np.linalg.norm(np.ptp(np.median(points, axis=2), axis=0)))
    placements = []
    for sensor, chains in zip(wanted, ties(network, wanted), strict=True):
        cloud = points[sensor].T + rng.normal(0, errors[sensor], points[sensor].T.shape)
        is_main = _main_mode(cloud)
        centre = cloud[is_main].mean(axis=0)
        radius = float(np.quantile(np.linalg.norm(cloud - centre, axis=1), _CONFIDENCE))
        doubt: Doubt | None = None
        other = None
        if chains < 2:
            doubt = "loose" if chains else "unlinked"
        elif (other := _second_mode(cloud[is_main], cloud[~is_main])) is not None:
            doubt = "two_places"
        elif radius > _VAGUE * extent:
            doubt = "vague"
        elif sensor in images and math.dist(images[sensor], centre) > radius:
            doubt, other = "in_line", images[sensor]
        elif chains == 2:
            doubt = "hinged"
        placements.append(
            Placement(sensor, _pair(centre), radius, doubt, None if other is None else _pair(other))
        )
    return placements


def _fold(config: Config, group: Group, points: Floats, error: float) -> dict[int, Floats]:
    """If the hinge is a line, bring all samples to one side. Gives the other side, if that is possible."""
    cloud, hinge = points[group.nodes], points[group.hinge, :, :1]
    # Known positions err too, so one that is barely off the line decides nothing, whatever the samples say.
    off_line = np.linalg.norm(mirrored(hinge, hinge) - hinge, axis=1).max() / 2
    if off_line > max(error, _IN_LINE * float(np.linalg.norm(np.ptp(hinge, axis=0)))):
        return {}
    image = mirrored(cloud, hinge)
    rows = cloud.reshape(-1, cloud.shape[2]).T
    typical = cloud[..., [int(np.argmin(_reaches(rows)))]]
    is_flipped = ((image - typical) ** 2).sum(axis=(0, 1)) < ((cloud - typical) ** 2).sum(axis=(0, 1))
    points[group.nodes] = np.where(is_flipped, image, cloud)
    others = np.median(mirrored(points[group.nodes], hinge), axis=2)
    low, high = np.sort(config.site.bounds, axis=0)
    fits = ((low - error <= others) & (others <= high + error)).all()
    is_possible = fits or is_flipped.mean() > 1 - _CONFIDENCE
    return dict(zip(group.nodes.tolist(), others, strict=True)) if is_possible else {}


def _reaches(cloud: Floats) -> Floats:
    """For each of the first samples, the distance that takes in a little under half of all."""
    return np.asarray(np.quantile(cdist(cloud[:_CANDIDATES], cloud), 0.4, axis=1))


def _main_mode(cloud: Floats) -> NDArray[np.bool_]:
    """Three such reaches hold 99% of a Gaussian."""
    reaches = _reaches(cloud)
    return np.asarray(np.linalg.norm(cloud - cloud[reaches.argmin()], axis=1) <= 3 * reaches.min())


def _second_mode(main: Floats, rest: Floats) -> Floats | None:
    """The middle of the rest, if there is a clear gap between the two."""
    if len(rest) <= (1 - _CONFIDENCE) * (len(main) + len(rest)):
        return None
    middles = [np.median(part, axis=0) for part in (main, rest)]
    widths = [np.median(cdist(part, [middle])) for part, middle in zip((main, rest), middles, strict=True)]
    return middles[1] if math.dist(*middles) > 3 * sum(widths) else None


def _pair(point: Floats) -> tuple[float, float]:
    return float(point[0]), float(point[1])
