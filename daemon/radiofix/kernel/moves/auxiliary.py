"""The auxiliary filter of Pitt and Shephard, as in section 3.2 of the review by Li et al. (2014).

Parents are chosen by how well the place that each is heading for fits the new readings. The children's
weights undo that preference, so the posterior is kept.
"""

from radiofix.kernel.arrays import fill
from radiofix.kernel.compiler import addressed, f32
from radiofix.kernel.kld import needed_size
from radiofix.kernel.likelihood import weigh
from radiofix.kernel.motion import copy_cloud, predict
from radiofix.kernel.moves.weighing import is_degenerate
from radiofix.kernel.records import FIT, LOG_WEIGHT, TRIAL, VX, VY, Floats, Track, Work, World, X, Y
from radiofix.kernel.resampling import resample

# One point stands for all that a parent may do. Trusted in full, it leaves a few children huge weights.
_TRUST = 0.5


@addressed
def auxiliary(world: World, work: Work, track: Track, cloud: Floats, factors: int, elapsed: float) -> None:
    model, ahead, promise = world.model, work.clouds[TRIAL], work.rows[FIT]
    copy_cloud(model, cloud, ahead, track.count)
    for i in range(track.count):
        ahead[X, i] += f32(elapsed) * ahead[VX, i]
        ahead[Y, i] += f32(elapsed) * ahead[VY, i]
    fill(promise, track.count, f32(0))
    weigh(world, work, track, ahead, track.count, factors, promise)
    for i in range(track.count):
        promise[i] *= f32(_TRUST)
    if is_degenerate(world, work, track, cloud) or model.always:
        wanted = needed_size(model, work, track, cloud) if model.adaptive else track.count
        resample(model, work, track, cloud, wanted)
        track.resamplings += 1
        for i in range(wanted):
            cloud[LOG_WEIGHT, i] = -promise[work.picks[i]]
    predict(world, work, track, cloud, track.count, elapsed)
    weigh(world, work, track, cloud, track.count, factors, cloud[LOG_WEIGHT])
