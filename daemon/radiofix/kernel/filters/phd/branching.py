"""From the branches of the old paths to the new paths: merge, prune, and draw their particles."""

import math

from radiofix.kernel.arithmetic.draws import normal_pair, uniform
from radiofix.kernel.arithmetic.rows import Floats, Indices, dot, gather
from radiofix.kernel.arithmetic.weights import cholesky, second_moment
from radiofix.kernel.compilation.decorators import compiled, f32, f64, internal
from radiofix.kernel.filters.phd.paths import MISS, MISSED, SHARE, Branch, Path
from radiofix.kernel.filters.phd.weights import TAIL, weigh_branch
from radiofix.kernel.filters.resampling import systematic
from radiofix.kernel.model.terrain import is_walkable, reflect
from radiofix.kernel.records import FLOOR, VX, VY, Records, Track, World, X, Y, next_key

_SIMILAR = 0.25  # Bhattacharyya distance; two equal clouds 1.4 standard deviations apart have this
_BLUR = 1e-4  # m², so that a cloud of equal particles has a size
_BANDWIDTH = 1.0


@compiled
def group_branches(
    sensors: Records,
    scans: Records,
    bearings: Records,
    parents: Records,
    branches: Records,
    cloud: Floats,
    scratch: Floats,
    paths: Records,
    room: int,
) -> int:
    """Assign the branches, strongest first, to at most `room` new paths besides the tracks.

    All branches of a track stay together. Another joins the first path that is similar, if one is.
    Returns the number of paths.
    """
    scan, made, loose = scans[0], 0, 0
    for branch in branches:
        parent, own = parents[branch.parent], paths[made]
        share = weigh_branch(sensors[scan.sensor], bearings, parent, branch.column, scratch)
        _describe(branch, parent, cloud, scratch, share, own)
        branch.path = _home(paths, made, own)
        if branch.path == made:
            if not own.label and loose == room:
                branch.path = -1
                continue
            made, loose = made + 1, loose + (own.label == 0)
        path, hit = paths[branch.path], branch.column != MISSED
        path.mass += branch.mass
        path.hits += (parent.hits + hit - path.hits) * branch.mass / path.mass
        if hit and branch.mass > 0.3 * path.mass:
            path.heard = max(path.heard, scan.time)
    return made


@internal
def _describe(branch: Branch, parent: Path, cloud: Floats, scratch: Floats, total: float, into: Path) -> None:
    """Start an empty path at the place of a branch whose particles have just been weighed."""
    count, share, base, scale = parent.count, scratch[SHARE], scratch[MISS], f32(1) / total
    for i in range(count):
        share[i] *= scale
    x, y = cloud[X, parent.start :], cloud[Y, parent.start :]
    into.x, into.y = dot(share, x, count), dot(share, y, count)
    xx, xy, yy = second_moment(share, x, y, count, into.x, into.y)
    into.xx, into.xy, into.yy = xx * 1.001 + _BLUR, xy, yy * 1.001 + _BLUR
    into.mass, into.hits = 0.0, f32(0)
    into.label, into.heard, into.floor, into.born_of = parent.label, parent.heard, parent.floor, 0
    branch.effective, branch.misfit = f32(1) / dot(share, share, count), f32(0)
    if branch.column != MISSED:
        near = f32(0)
        for i in range(count):
            near += share[i] / base[i]
        branch.misfit = TAIL - (TAIL + 1) * near


@internal
def _home(paths: Records, count: int, own: Path) -> int:
    for place in range(count):
        path = paths[place]
        if path.label == own.label and (own.label or _are_similar(path, own)):
            return place
    return count


@internal
def _are_similar(first: Path, second: Path) -> bool:
    xx, xy, yy = f64(first.xx + second.xx), f64(first.xy + second.xy), f64(first.yy + second.yy)
    dx, dy, joint = first.x - second.x, first.y - second.y, xx * yy - xy * xy
    apart = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (4 * joint)
    if apart > _SIMILAR or first.floor != second.floor:
        return False
    return apart + math.log(joint * joint / (16 * _determinant(first) * _determinant(second))) / 4 < _SIMILAR


@internal
def _determinant(path: Path) -> float:
    return f64(path.xx) * path.yy - f64(path.xy) * path.xy


@compiled
def draw_paths(
    world: World,
    movers: Records,
    scans: Records,
    bearings: Records,
    parents: Records,
    branches: Records,
    cloud: Floats,
    scratch: Floats,
    index: Indices,
    paths: Records,
    into: Floats,
) -> None:
    """Give each path equally weighted particles, from each of its branches in proportion to their mass.

    `branches` must be in the order of their paths.
    """
    mover, sensor = (
        movers[0],
        world.sensors[scans[0].sensor],
    )
    place = 0
    for number in range(len(paths)):
        path, filled, reached, crowding = paths[number], 0, 0.0, 0.0
        offset = uniform(next_key(mover), 0)
        while place < len(branches) and branches[place].path == number:
            branch = branches[place]
            parent, part = parents[branch.parent], branch.mass / path.mass
            place, reached = place + 1, reached + part
            crowding += part * (1 / branch.effective - 1 / parent.count)
            wanted = min(int(reached * path.count + offset), path.count) - filled
            if wanted > 0:
                weigh_branch(sensor, bearings, parent, branch.column, scratch)
                systematic(scratch[SHARE], parent.count, index, wanted, next_key(mover))
                for row in (X, Y, VX, VY, FLOOR):
                    gather(cloud[row, parent.start :], index, into[row, path.start + filled :], wanted)
                filled += wanted
        _regularise(world, mover, path, into, scratch, min(_BANDWIDTH * max(crowding, 0.0) ** (1 / 3), 0.7))


@internal
def _regularise(world: World, mover: Track, path: Path, cloud: Floats, scratch: Floats, width: float) -> None:
    """Part the copies of a particle, by a kernel that keeps the path's mean and covariance."""
    count, share, key = path.count, scratch[SHARE], next_key(mover)
    x, y = cloud[X, path.start :], cloud[Y, path.start :]
    for i in range(count):
        share[i] = f32(1) / f32(count)
    mean_x, mean_y = dot(share, x, count), dot(share, y, count)
    spread = second_moment(share, x, y, count, mean_x, mean_y)
    path.x, path.y = mean_x, mean_y
    path.xx, path.xy, path.yy = spread[0] + _BLUR, spread[1], spread[2] + _BLUR
    wide, slant, deep = cholesky(spread)
    wide, slant, deep = width * wide, width * slant, width * deep
    pull, new_x, new_y = f32(1 - math.sqrt(1 - width * width)), scratch[SHARE], scratch[MISS]
    half_width, half_depth = world.model.half_width, world.model.half_depth
    for i in range(count):
        first, second = normal_pair(key, i)
        new_x[i] = reflect(x[i] + pull * (mean_x - x[i]) + f32(wide) * first, half_width)
        new_y[i] = reflect(
            y[i] + pull * (mean_y - y[i]) + f32(slant) * first + f32(deep) * second, half_depth
        )
    if world.model.masked:
        for i in range(count):
            if not is_walkable(world, new_x[i], new_y[i], f32(path.floor)):
                new_x[i], new_y[i] = x[i], y[i]
    for i in range(count):
        x[i], y[i] = new_x[i], new_y[i]
