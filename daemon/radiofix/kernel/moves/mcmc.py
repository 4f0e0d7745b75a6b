"""Resample-move, by Gilks and Berzuini, as in the review by Li et al. (2014).

The chain's target is the transition density from a particle's parent, times the likelihood. Its
proposal is that same transition, so the two densities cancel and the likelihoods decide.
"""

from radiofix.kernel.approx import LN2, log2
from radiofix.kernel.arrays import fill
from radiofix.kernel.compiler import f32, internal
from radiofix.kernel.draws import uniform
from radiofix.kernel.likelihood import weigh
from radiofix.kernel.motion import copy_cloud, predict
from radiofix.kernel.records import (
    FIT,
    LOG_WEIGHT,
    PARENTS,
    SPARE,
    TRIAL,
    TRIAL_FIT,
    Floats,
    Track,
    Work,
    World,
    next_key,
    uses_row,
)
from radiofix.kernel.resampling import follow_ancestors, reorder


@internal
def propagate(world: World, work: Work, track: Track, cloud: Floats, factors: int, elapsed: float) -> None:
    """Predict, keeping the parents, and leave the log-likelihoods in FIT."""
    copy_cloud(world.model, cloud, work.clouds[PARENTS], track.count)
    predict(world, work, track, cloud, track.count, elapsed)
    fill(work.rows[FIT], track.count, f32(0))
    weigh(world, work, track, cloud, track.count, factors, work.rows[FIT])


@internal
def metropolis(
    world: World, work: Work, track: Track, cloud: Floats, factors: int, elapsed: float, power: float
) -> None:
    """One sweep, straight after a resampling, with the likelihood raised to `power`."""
    model, count, trial = world.model, track.count, work.clouds[TRIAL]
    fit, trial_fit, margin = work.rows[FIT], work.rows[TRIAL_FIT], work.rows[SPARE]
    follow_ancestors(model, work, work.clouds[PARENTS], count)
    reorder(work, fit, count)
    copy_cloud(model, work.clouds[PARENTS], trial, count)
    predict(world, work, track, trial, count, elapsed)
    fill(trial_fit, count, f32(0))
    weigh(world, work, track, trial, count, factors, trial_fit)
    key = next_key(track)
    for i in range(count):
        margin[i] = f32(power) * (trial_fit[i] - fit[i]) - f32(LN2) * log2(uniform(key, i))
    _accept(margin, trial_fit, fit, count)
    for row in range(LOG_WEIGHT):
        if uses_row(model, row):
            _accept(margin, trial[row], cloud[row], count)


@internal
def _accept(margin: Floats, proposed: Floats, present: Floats, count: int) -> None:
    for i in range(count):
        new, old = proposed[i], present[i]
        present[i] = new if margin[i] > 0 else old
