"""The spots at which a sensor can be put."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from radiofix.site.coverage import Coverage
from radiofix.site.layout import Floats, Layout


@dataclass(frozen=True)
class Ground:
    """The walkable cells of the coverage grid."""

    cells: NDArray[np.bool_]  # (floors, rows, columns)
    spots: Floats  # a row of x, y and level for each walkable cell
    cell: float  # metres
    diagonal: float

    def distances(self, place: Floats) -> Floats:
        """From each spot to x, y and level. Any spot on another floor is further than all on its own."""
        distances: Floats = cdist([place], self.spots, w=np.array([1, 1, self.diagonal**2]))[0]
        return distances

    def clearance(self, places: Iterable[Floats]) -> Floats:
        """From each spot to the nearest of some places."""
        nearest = np.full(len(self.spots), np.inf)
        for place in places:
            np.minimum(nearest, self.distances(place), out=nearest)
        return nearest

    def spread(self, count: int, taken: Sequence[Floats]) -> list[Floats]:
        """Spots of which each is as far as it can be from those before it, and from the taken places."""
        chosen, clearance = [], self.clearance(taken)
        for _ in range(count):
            chosen.append(self.spots[clearance.argmax()])
            clearance = np.minimum(clearance, self.distances(chosen[-1]))
        return chosen

    def spacing(self, sensors: int) -> float:
        """Between so many sensors, if they shared the area evenly."""
        return float(self.cell * np.sqrt(len(self.spots) / sensors))


def places_of(layout: Layout) -> Floats:
    """A row of x, y and level for each sensor."""
    return np.column_stack([layout.position[:, :2], layout.floor])


def ground_of(layout: Layout, floors: Sequence[Coverage]) -> Ground:
    cells = ~np.isnan([floor.error for floor in floors])
    level, row, column = np.nonzero(cells)
    size = (layout.high - layout.low) / cells.shape[:0:-1]
    centres = (layout.low + (np.column_stack([column, row]) + 0.5) * size).round(2)
    diagonal = float(np.linalg.norm(layout.high - layout.low))
    return Ground(cells, np.column_stack([centres, level]), float(np.sqrt(size.prod())), diagonal)
