"""Each sensor's range offset and noise, from moments in which several sensors ranged one tag.

Offsets and positions are fitted together. They are adopted only as far as two halves of the site, fitted
apart, agree on them: a blocked path lengthens a range in one part, an antenna's delay in all.
"""

import math
import statistics
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from radiofix.config import Config
from radiofix.site.constants import CONSTANTS, LEAST_RANGE_NOISE
from radiofix.site.fit import Calibration, pose_of, still_valid
from radiofix.site.layout import Floats, Layout, site_layout

MIN_PLACES = 12
_MOMENT = 0.3  # seconds, or until a sensor reports again if that takes longer
_MAX_OPEN, _MAX_PLACES = 64, 400
_PLACE = 0.1  # spacings by which ranges differ between two places
_FEWEST = 4  # ranges: fewer agree with any offsets
_ROUNDS = 40
_BREADTH = 0.4  # of the sensors' own
_AGREEMENT = 0.5  # share of the offsets' mean square that the halves must have in common


class Moment(NamedTuple):
    ranges: dict[int, float]
    """By sensor."""
    height: float
    known: tuple[float, float, int] | None
    """x, y and floor, in a survey."""


@dataclass
class _Open:
    start: float
    known: tuple[float, float, int] | None
    ranges: dict[int, list[float]] = field(default_factory=dict)


class Ranges:
    """A bounded store, with the newest moment from each place."""

    def __init__(self, layout: Layout) -> None:
        self._width = _PLACE * layout.spacing
        self._open: OrderedDict[str, _Open] = OrderedDict()
        self.moments: OrderedDict[object, Moment] = OrderedDict()
        self.changes = 0
        """Places that were ever new."""

    def add(
        self,
        target: str,
        time: float,
        sensor: int,
        metres: float,
        height: float,
        known: tuple[float, float, int] | None = None,
    ) -> None:
        moment = self._open.get(target)
        if moment and (
            known != moment.known or (sensor in moment.ranges and abs(time - moment.start) >= _MOMENT)
        ):
            ranges = {
                each: statistics.median(values) for each, values in self._open.pop(target).ranges.items()
            }
            self._keep(Moment(ranges, height, moment.known))
        self._open.setdefault(target, _Open(time, known)).ranges.setdefault(sensor, []).append(metres)
        if len(self._open) > _MAX_OPEN:
            self._open.popitem(last=False)

    def _keep(self, moment: Moment) -> None:
        if len(moment.ranges) >= (1 if moment.known else _FEWEST):
            nearest = sorted(moment.ranges, key=moment.ranges.__getitem__)[:2]
            place = frozenset((sensor, moment.ranges[sensor] // self._width) for sensor in nearest)
            self.changes += self.moments.pop(place, None) is None
            self.moments[place] = moment
            if len(self.moments) > _MAX_PLACES:
                self.moments.popitem(last=False)


def with_ranges(config: Config, moments: list[Moment], base: Calibration | None) -> Calibration | None:
    """`base` with the ranges' noise, and their offsets if those hold up. None if the places cannot tell."""
    if len(moments) < MIN_PLACES:
        return None
    layout = site_layout(config)
    measured = np.full((len(moments), len(layout.sensors)), np.nan)
    for row, moment in enumerate(moments):
        measured[row, list(moment.ranges)] = list(moment.ranges.values())
    nearest = np.nanargmin(measured, axis=1)
    floor = [
        each.known[2] if each.known else layout.floor[sensor]
        for each, sensor in zip(moments, nearest, strict=True)
    ]
    closeness = np.nan_to_num(1 / (measured + 1) ** 2)
    guess = closeness @ layout.position[:, :2] / closeness.sum(axis=1, keepdims=True)
    free = np.array([each.known is None for each in moments])
    guess[~free] = np.reshape([each.known[:2] for each in moments if each.known], (-1, 2))
    points = np.column_stack([guess, layout.elevations[floor] + [each.height for each in moments]])

    offset, noise, points = _fit(layout, measured, points, free)
    # Along one line, offsets and noise can be traded for the position of that line.
    if free.all() and _breadth(points) < _BREADTH * _breadth(layout.position):
        return None
    along = points[:, np.ptp(points[:, :2], axis=0).argmax()]
    first, second = (
        _fit(layout, measured[half], points[half], free[half])[0]
        for half in np.array_split(along.argsort(), 2)
    )
    agreement = 2 * first @ second / (first @ first + second @ second + 1e-12)
    known = still_valid(config, base)
    if agreement < _AGREEMENT:
        offset = np.array([fit.range_offset for fit in known.sensors.values()])
        noise = _fit(layout, measured - offset, points, free, doubt=0.0)[1]
    sensors = {
        name: replace(
            fit,
            range_offset=round(float(offset[index]), 3),
            range_noise=round(float(noise[index]), 3),
            pose=pose_of(layout, index),
        )
        if np.isfinite(measured[:, index]).sum() >= _FEWEST
        else fit
        for index, (name, fit) in enumerate(known.sensors.items())
    }
    return replace(known, sensors=sensors)


def _breadth(points: Floats) -> float:
    """Their standard deviation across the line that fits them best."""
    return math.sqrt(max(np.linalg.eigvalsh(np.cov(points[:, :2].T, bias=True))[0], 0.0))


def _fit(
    layout: Layout, measured: Floats, points: Floats, free: NDArray[np.bool_], doubt: float = 3.0
) -> tuple[Floats, Floats, Floats]:
    """Offsets, noise and points, by reweighted Gauss-Newton steps. `doubt` is the offsets' sd, in noises."""
    heard, points, tail = np.isfinite(measured), points.copy(), CONSTANTS["range_tail"]
    offset, scale = np.zeros(measured.shape[1]), layout.spacing / 2
    for turn in range(_ROUNDS):
        away = points[:, None] - layout.position
        distance = np.linalg.norm(away, axis=2) + 1e-6
        excess = np.nan_to_num(measured - offset - distance)
        side = np.where(excess > 0, CONSTANTS["nlos_scale"] ** -2, 1.0)
        weight = heard * side * (tail + 1) / (tail + side * (excess / scale) ** 2)
        slope = away[..., :2] / distance[..., None] * free[:, None, None]
        inverse = np.linalg.inv(np.einsum("ms,msi,msj->mij", weight, slope, slope) + 1e-2 * np.eye(2))
        cross = weight[..., None] * slope
        if doubt and turn >= _ROUNDS // 4:  # once the points have been found
            reduced = np.diag(weight.sum(axis=0) + doubt**-2) - np.einsum(
                "msi,mij,mtj->st", cross, inverse, cross, optimize=True
            )
            taken = np.einsum("msi,mij,mtj,mt->s", cross, inverse, cross, excess, optimize=True)
            step = np.linalg.solve(reduced, (weight * excess).sum(axis=0) - taken - offset / doubt**2)
            offset, excess = offset + step, excess - step
        points[:, :2] += np.einsum("mij,msj,ms->mi", inverse, cross, excess).clip(
            -layout.spacing, layout.spacing
        )
        squares = weight * excess**2 * heard.sum() / max(heard.sum() - 2 * free.sum(), 1)
        scale = max(math.sqrt(squares.sum() / heard.sum()), LEAST_RANGE_NOISE)
    # Each sensor's own noise, drawn toward that of all.
    return (
        offset,
        np.sqrt((squares.sum(axis=0) + MIN_PLACES * scale**2) / (heard.sum(axis=0) + MIN_PLACES)),
        points,
    )
