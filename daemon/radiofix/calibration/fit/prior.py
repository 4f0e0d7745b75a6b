"""Where each snapshot may be, and where targets are at all.

People keep to some parts of a site. A fit that expected them everywhere alike would bend the gains
until they seemed to be, so the occupancy of the site is learned along with the sensors.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from radiofix.calibration.evidence.snapshots import MAX_LINKS, Ints
from radiofix.calibration.fit.problem import Problem
from radiofix.site import radio
from radiofix.site.layout import Floats, Layout

_CELLS_PER_SPACING = 4
_MAX_CELLS = 96  # along a side of the occupancy grid
_EVEN_SHARE = 0.1  # of the occupancy is spread evenly
_EVEN_PLACES = 0.5  # and so many imaginary places for each sensor, which matter while evidence is thin
_MASK_CELLS = 48
_OFF_LIMITS = 0.05
_OUTSKIRTS, _BEARING_OUTSKIRTS = 3.0, 6.0  # spacings beyond the sensors, where a target is looked for
_REACH = 1.5  # spacings beyond the sensors of a snapshot, on a site that has many more


@dataclass(frozen=True)
class Whereabouts:
    box: Floats  # (snapshots, low or high, x or y)
    floor: Ints
    bounds: Floats  # (floors, low or high, x or y)
    site: Floats  # (low or high, x or y): the extent of the two grids
    log_occupancy: Floats  # (floors, y, x)
    log_walkable: Floats  # (floors, y, x), at a resolution of its own

    def log_prior(self, floor: Ints, axes: Floats) -> Floats:
        """At each point of each lattice, up to a constant."""
        total = np.zeros((len(floor), axes.shape[2], axes.shape[2]))
        for table in (self.log_occupancy, self.log_walkable):
            at = self._cells(axes.transpose(0, 2, 1), table)
            total += table[floor[:, None, None], at[:, :, None, 1], at[:, None, :, 0]]
        return total.reshape(len(floor), -1)

    def clip(self, floor: Ints, low: Floats, high: Floats) -> Floats:
        bounds = self.bounds[floor]
        least = (bounds[:, 1] - bounds[:, 0]) * 1e-4
        low = low.clip(bounds[:, 0], bounds[:, 1] - least)
        return np.stack([low, high.clip(low + least, bounds[:, 1])], axis=1)

    def occupied_by(self, problem: Problem, draw: Floats) -> "Whereabouts":
        """Take the occupancy from one position drawn from each posterior."""
        free = ~problem.known
        counts = np.zeros_like(self.log_occupancy)
        at = self._cells(draw[free], counts)
        np.add.at(counts, (self.floor[free], at[..., 1], at[..., 0]), problem.weight[free])
        smooth = _blur(counts.shape[1]) @ counts @ _blur(counts.shape[2]).T
        density = (
            smooth + (_EVEN_SHARE * counts.sum() + _EVEN_PLACES * len(problem.layout.sensors)) / counts.size
        )
        floors = len(counts)
        samples = np.linspace(self.site[0], self.site[1], 2 * _MAX_CELLS).T[None].repeat(floors, axis=0)
        unscaled = replace(self, log_occupancy=np.log(density))
        return replace(
            self,
            log_occupancy=np.log(density / np.exp(unscaled.log_prior(np.arange(floors), samples)).mean()),
        )

    def _cells(self, points: Floats, table: Floats) -> Ints:
        size = np.array(table.shape[:0:-1])
        share = (points - self.site[0]) / (self.site[1] - self.site[0])
        return np.asarray((share * size).astype(np.int64).clip(0, size - 1))


def anywhere(problem: Problem, walkable: NDArray[np.bool_] | None) -> Whereabouts:
    """Wide boxes, on the floor of the strongest sensor, and even occupancy."""
    layout, config = problem.layout, problem.config
    # The bounds are only a limit: a lattice over all of a wide site would step over its sensors.
    low, high = (edges[:2] for edges in radio.usual_area(config, layout, problem.base, np.zeros(2)))
    margin = (_BEARING_OUTSKIRTS if problem.has_bearings else _OUTSKIRTS) * layout.spacing
    site = np.array([low - margin, high + margin]).clip(layout.low, layout.high)
    corners = [config.floors[name].bounds or site for name in layout.floors] or [site]
    bounds = np.array([np.sort(np.array(corner, float), axis=0) for corner in corners]).clip(*site)
    columns, rows = (
        np.ceil((site[1] - site[0]) / layout.spacing * _CELLS_PER_SPACING).clip(4, _MAX_CELLS).astype(int)
    )

    heard = problem.rssi_count + problem.bearing_count > 0
    loudness = np.where(problem.rssi_count > 0, problem.rssi, np.where(heard, -1e3, -np.inf))
    strongest = np.take_along_axis(problem.sensor, loudness.argmax(axis=1)[:, None], axis=1)[:, 0]
    floor = np.where(problem.known, problem.snapshots["floor"], layout.floor[strongest])
    log_walkable = (
        np.zeros((len(bounds), 1, 1)) if walkable is None else _log_walkable(_cropped(walkable, site, layout))
    )
    where = Whereabouts(
        np.zeros(0), floor, bounds, site, np.zeros((len(bounds), rows, columns)), log_walkable
    )
    return widened(problem, where, floor)


def _cropped(walkable: NDArray[np.bool_], site: Floats, layout: Layout) -> NDArray[np.bool_]:
    cells = (site - layout.low) / (layout.high - layout.low) * walkable.shape[:0:-1]
    (left, bottom), (right, top) = cells[0].astype(int), np.ceil(cells[1]).astype(int)
    return walkable[:, bottom:top, left:right]


def _log_walkable(walkable: NDArray[np.bool_]) -> Floats:
    """The walkable share of coarser cells. Tags do end up on tables and shelves, so it is never zero."""
    share = walkable.astype(float)
    for axis in (1, 2):
        starts = np.arange(0, share.shape[axis], max(share.shape[axis] // _MASK_CELLS, 1))
        share = np.add.reduceat(share, starts, axis) / np.add.reduceat(np.ones_like(share), starts, axis)
    return np.asarray(np.log(np.maximum(share, _OFF_LIMITS)))


def widened(problem: Problem, where: Whereabouts, floor: Ints) -> Whereabouts:
    layout = problem.layout
    heard = (problem.rssi_count + problem.bearing_count > 0)[:, :, None]
    places = layout.position[problem.sensor, :2]
    reach = _REACH * layout.spacing if len(layout.sensors) > MAX_LINKS else np.inf
    low, high = np.where(heard, places, np.inf).min(axis=1), np.where(heard, places, -np.inf).max(axis=1)
    box = where.clip(floor, low - reach, high + reach)
    box[problem.known] = problem.snapshots["known"][problem.known, None]
    return replace(where, box=box, floor=floor)


def _blur(size: int) -> Floats:
    kernel = np.exp(-0.5 * np.subtract.outer(np.arange(size), np.arange(size)) ** 2.0)
    return np.asarray(kernel / kernel.sum(axis=0))
