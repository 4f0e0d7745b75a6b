"""What `check` says of a site's masks and plans."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.config import Config
from radiofix.config.problems import dotted
from radiofix.config.rules import overlap
from radiofix.site.grids import walkable_grid
from radiofix.site.layout import Layout
from radiofix.site.pictures import Placed, picture_size, placed

_MOST_STRETCH = 1.05
_LEAST_WALKABLE = 0.1  # share of a floor; corridors alone make up more
_MOST_WALKABLE = 0.999


class Remarks(NamedTuple):
    summary: list[tuple[str, str]]
    warnings: list[str]


def picture_remarks(config: Config, layout: Layout) -> Remarks:
    summary, warnings = [], []
    grid = walkable_grid(config, layout)
    for level, floor in enumerate(layout.floors or [None]):
        prefix = f"{floor}: " if floor else ""
        if grid is not None and (mask := placed(config, "walkable", level)):
            size = picture_size(mask)
            here = _cells(grid[level], layout, (floor and config.floors[floor].bounds) or config.site.bounds)
            share = float(here.mean()) if here.size else 1.0
            summary.append(("Walkable", f"{prefix}{share:.0%} of the area, by {_scale(mask, size)}"))
            warnings += [*_odd_share(mask, share), *_misplaced(config, mask, size)]
            warnings += [
                f"{dotted(('zones', name))} is all dark in {mask.path.name}, so no target can enter it"
                for name, zone in config.zones.items()
                if zone.floor in (None, floor) and _is_blocked(_cells(grid[level], layout, zone.polygon))
            ]
        if plan := placed(config, "plan", level):
            size = picture_size(plan)
            summary.append(("Plan", prefix + _scale(plan, size)))
            warnings += _misplaced(config, plan, size)
    return Remarks(summary, list(dict.fromkeys(warnings)))


def _cells(
    grid: NDArray[np.bool_], layout: Layout, points: tuple[tuple[float, float], ...]
) -> NDArray[np.bool_]:
    """Those in the box around some points."""
    shares = np.clip((np.array(points) - layout.low) / (layout.high - layout.low), 0, 1)
    corners = np.array([shares.min(axis=0), shares.max(axis=0)]) * grid.shape[::-1]
    (left, bottom), (right, top) = corners.round().astype(int).tolist()
    return grid[bottom:top, left:right]


def _is_blocked(cells: NDArray[np.bool_]) -> bool:
    return cells.size > 0 and not cells.any()


def _scale(picture: Placed, size: tuple[float, float] | None) -> str:
    width, depth = np.ptp(picture.bounds, axis=0)
    text = f"{picture.path.name}, over {width:g} × {depth:g} m"
    if size is None:
        return text
    across, up = size[0] / width, size[1] / depth
    if max(across / up, up / across) <= _MOST_STRETCH:
        return f"{text} at {_rounded(across)} pixels a metre"
    return f"{text} at {_rounded(across)} pixels a metre along x, and {_rounded(up)} along y"


def _rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):g}"


def _odd_share(mask: Placed, share: float) -> Iterator[str]:
    if share > _MOST_WALKABLE:
        yield f"{mask.key}: {mask.path.name} blocks nothing; paint dark and thick where targets cannot be"
    elif share < _LEAST_WALKABLE:
        yield f"{mask.key}: {mask.path.name} leaves only {share:.1%} to walk on; white is what is walkable"


def _misplaced(config: Config, picture: Placed, size: tuple[float, float] | None) -> Iterator[str]:
    if not overlap(picture.bounds, config.site.bounds):
        yield f"{picture.key} lies outside site.bounds; correct {picture.key}_bounds, which is in metres"
    if size is None:
        return
    (left, bottom), (right, top) = picture.bounds
    stretch = (right - left) / (top - bottom) * size[1] / size[0]
    if max(stretch, 1 / stretch) > _MOST_STRETCH:
        true_top = round(bottom + (right - left) * size[1] / size[0], 2)
        yield (
            f"{picture.key}: {picture.path.name} is stretched {max(stretch, 1 / stretch):.2f} times along "
            f"{'x' if stretch > 1 else 'y'}; crop it to the bounds, or set {picture.key}_bounds to where its "
            f"corners lie, such as {[[left, bottom], [right, true_top]]}"
        )
