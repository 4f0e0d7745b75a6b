"""Plain rectangular sites of any size."""

import math
from typing import Any

STOREY = 3.0  # metres from one floor to the next
_MOUNTING_HEIGHT = 2.3
_INSET = 0.06  # of the site's size, from its edge to the outer sensors


def grid_site(width: float, depth: float, *, sensors: int = 6, floors: int = 1) -> dict[str, Any]:
    """Tables for `load_config`: sensors s0, s1... spread over each floor f0, f1..., facing the middle."""
    rows = min(sensors, max(2, round(math.sqrt(sensors * depth / width))))
    places = []
    for row in range(rows):
        count = sensors // rows + (row < sensors % rows)
        places += [(width * _share(column, count), depth * _share(row, rows)) for column in range(count)]
    tables: dict[str, Any] = {"site": {"bounds": [[0.0, 0.0], [width, depth]]}, "sensors": {}}
    for level in range(floors):
        for x, y in places:
            tables["sensors"][f"s{len(tables['sensors'])}"] = {
                "position": [round(x, 2), round(y, 2), level * STOREY + _MOUNTING_HEIGHT],
                "heading": round(math.degrees(math.atan2(depth / 2 - y, width / 2 - x))),
            }
    if floors > 1:
        tables["floors"] = {f"f{level}": {"elevation": level * STOREY} for level in range(floors)}
    return tables


def _share(index: int, count: int) -> float:
    return 0.5 if count == 1 else _INSET + (1 - 2 * _INSET) * index / (count - 1)
