"""The two places in a step where a move can act."""

from radiofix.kernel.compiler import f32, internal
from radiofix.kernel.moves.gradient import add_gradient_particles
from radiofix.kernel.moves.mcmc import metropolis, propagate
from radiofix.kernel.moves.regularize import regularize
from radiofix.kernel.moves.roughen import roughen
from radiofix.kernel.moves.temper import temper
from radiofix.kernel.records import (
    FIT,
    LOG_WEIGHT,
    MCMC,
    REGULARIZE,
    ROUGHEN,
    TEMPER,
    Floats,
    Track,
    Work,
    World,
)


@internal
def update_with_move(
    world: World, work: Work, track: Track, cloud: Floats, factors: int, elapsed: float
) -> None:
    """Predict and weigh."""
    propagate(world, work, track, cloud, factors, elapsed)
    left = temper(world, work, track, cloud, factors, elapsed) if world.model.move == TEMPER else 1.0
    log_weight, fit = cloud[LOG_WEIGHT], work.rows[FIT]
    for i in range(track.count):
        log_weight[i] += f32(left) * fit[i]


@internal
def after_resampling(
    world: World, work: Work, track: Track, cloud: Floats, factors: int, elapsed: float
) -> None:
    move = world.model.move
    if move == ROUGHEN:
        roughen(world, work, track, cloud)
    elif move == REGULARIZE:
        regularize(world, work, track, cloud)
    elif move in (MCMC, TEMPER):  # the last bridge ends at the whole likelihood, with a move like the others
        metropolis(world, work, track, cloud, factors, elapsed, 1.0)
    if world.model.gradient:
        add_gradient_particles(world, work, track, cloud, factors)
