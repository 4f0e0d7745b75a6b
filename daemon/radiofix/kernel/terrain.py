"""Look-ups in the site's grids."""

from radiofix.kernel.approx import clamp
from radiofix.kernel.compiler import f32, i32, inlined, u32
from radiofix.kernel.records import Floats, Model, Sensor, World


@inlined
def reflect(value: float, limit: float) -> float:
    """Fold a coordinate back between -limit and limit."""
    inside = clamp(value, -limit, limit)
    return clamp(inside + inside - value, -limit, limit)


@inlined
def cell_of(model: Model, x: float, y: float, per_x: float, per_y: float) -> tuple[int, int]:
    """Row and column of a point within the bounds. The grids have a spare row and column for the far edge."""
    return (
        u32(i32((y + model.half_depth) * per_y)),
        u32(i32((x + model.half_width) * per_x)),
    )


@inlined
def is_walkable(world: World, x: float, y: float, floor: float) -> bool:
    row, column = cell_of(world.model, x, y, world.model.cells_per_x, world.model.cells_per_y)
    return bool(world.walkable[u32(i32(floor)), row, column])


@inlined
def map_offset(maps: Floats, sensor: Sensor, x: float, y: float, floor: float) -> float:
    """The radio map's nearest cell. Its outermost cells are 0, and serve for everywhere beyond."""
    column = i32(clamp((x - sensor.map_x) * sensor.map_density, f32(0), f32(sensor.map_columns - 1)))
    row = i32(clamp((y - sensor.map_y) * sensor.map_density, f32(0), f32(sensor.map_rows - 1)))
    return f32(
        maps[u32(sensor.map_start + (i32(floor) * sensor.map_rows + row) * sensor.map_columns + column)]
    )
