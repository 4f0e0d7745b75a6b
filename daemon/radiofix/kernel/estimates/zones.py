"""Which zone holds a target."""

from radiofix.kernel.arithmetic.rows import Floats, fill, total
from radiofix.kernel.compilation.decorators import f32, internal
from radiofix.kernel.estimates.summary import takes_over
from radiofix.kernel.model.terrain import reflect, zone_at
from radiofix.kernel.records import FLOOR, GAP, WEIGHT, Track, Work, World, X, Y

_SAMPLES = 256
_SHARPNESS = 1.75


@internal
def update_zone(world: World, work: Work, track: Track, cloud: Floats, ticks: float, born: bool) -> None:
    """Count the cloud, moved to the reported place."""
    model, mass, weight = world.model, work.rows[GAP], work.rows[WEIGHT]
    fill(mass, model.zones + 1, f32(0))
    dx, dy, counted = track.x - track.mean_x, track.y - track.mean_y, f32(1e-30)
    # A sample will do while the weights are even.
    for i in range(0, track.count, max(1, track.count // _SAMPLES) if track.share > 0.2 else 1):
        counted += weight[i]
        if model.floors == 1 or cloud[FLOOR, i] == track.floor:  # a zone is on the floor reported with it
            x, y = reflect(cloud[X, i] + dx, model.half_width), reflect(cloud[Y, i] + dy, model.half_depth)
            mass[zone_at(world, x, y, track.floor)] += weight[i]
    for zone in range(model.zones + 1):
        counted -= (f32(1) - world.maps[zone]) * mass[zone]
        mass[zone] *= world.maps[zone]
    best = 0
    for zone in range(model.zones + 1):
        if mass[zone] > mass[best]:
            best = zone
    track.zone_doubt = takes_over(model, track, track.zone_doubt, mass[best], mass[track.zone], ticks)
    if born or mass[track.zone] == 0 or track.zone_doubt >= 1:
        track.zone, track.zone_doubt = best, f32(0)
    # The cloud is of one moment, and the zone is chosen over several: it is right more often than its mass.
    whole = (max(counted - total(mass, model.zones + 1), 0.0) / counted) ** _SHARPNESS
    for zone in range(model.zones + 1):
        whole += (mass[zone] / counted) ** _SHARPNESS if mass[zone] > 0 else 0.0
    track.zone_mass = min((mass[track.zone] / counted) ** _SHARPNESS / (whole + 1e-30), 1.0)
