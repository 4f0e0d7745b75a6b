"""Which zone holds a target."""

from radiofix.kernel.arrays import fill
from radiofix.kernel.compiler import f32, internal, u32
from radiofix.kernel.draws import normal_pair
from radiofix.kernel.records import FLOOR, GAP, WEIGHT, Floats, Track, Work, World, X, Y, next_key
from radiofix.kernel.resampling import systematic
from radiofix.kernel.summary import Covariance, cholesky
from radiofix.kernel.terrain import cell_of, reflect

ZONE_SAMPLES = 256
_SETTLED = 20.0  # seconds of rest after which the larger margin applies


@internal
def update_zone(
    world: World, work: Work, track: Track, cloud: Floats, blur: Covariance, elapsed: float, born: bool
) -> None:
    """Count a sample of the cloud, moved to the reported place and widened by its steady error."""
    model, mass, index = world.model, work.rows[GAP], work.picks
    systematic(work.rows[WEIGHT], track.count, index, ZONE_SAMPLES, next_key(track))
    fill(mass, model.zones + 1, f32(0))
    wide, slant, deep = cholesky(blur)
    for sample in range(ZONE_SAMPLES):
        i = index[sample]
        if model.floors > 1 and cloud[FLOOR, i] != track.floor:
            continue  # the zone has to be on the floor that is reported with it
        # The same opposite pairs in every step: the masses then change only when the cloud does.
        first, second = normal_pair(u32(0), sample // 2)
        sign = 1 - 2 * (sample % 2)
        x = reflect(f32(cloud[X, i] + track.x - track.mean_x + sign * wide * first), model.half_width)
        y = reflect(
            f32(cloud[Y, i] + track.y - track.mean_y + sign * (slant * first + deep * second)),
            model.half_depth,
        )
        row, column = cell_of(model, x, y, model.zone_cells_per_x, model.zone_cells_per_y)
        mass[world.zones[track.floor, row, column]] += f32(1 / ZONE_SAMPLES)
    best = 0
    for zone in range(model.zones + 1):
        if mass[zone] > mass[best]:
            best = zone
    margin = model.zone_margin + (model.zone_rest_margin - model.zone_margin) * min(
        track.rest / _SETTLED, 1.0
    )
    lead = (mass[best] - mass[track.zone]) / (mass[best] + mass[track.zone] + 1e-9) - margin
    track.zone_doubt = max(track.zone_doubt + lead * elapsed, 0.0)
    if born or mass[track.zone] == 0 or track.zone_doubt >= model.zone_patience:
        track.zone, track.zone_doubt = best, f32(0)
    track.zone_mass = mass[track.zone]
