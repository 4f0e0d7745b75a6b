"""Draw the positions from their posterior.

Sensors do not move, so the sequence that the filter follows is not one of time. It is one of bridging
densities, as in section 2.3.3.1 of Septier and Peters: the readings start blurred, and sharpen.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.config import Config
from radiofix.placement.factors import Batch, Indices, States, batches, log_total
from radiofix.placement.network import Group, Network, groups
from radiofix.placement.posterior import Model, model_of
from radiofix.placement.rigid import nudged, sometimes_mirrored
from radiofix.placement.sketch import sketch
from radiofix.placement.smcmc import Effort, Refinement, Rng, Target, step, stride
from radiofix.site.layout import Floats

_BLURS = (*np.geomspace(1, 0.01, 20).tolist(), 0.0, 0.0, 0.0)
_BRIDGE = Effort(chains=32, rounds=1, sweeps=30)
_LAST = _BRIDGE._replace(sweeps=400)
_NUDGE_EVERY, _MIRROR_EVERY = 2, 10  # sweeps
_KEPT = 2000  # samples


class Posterior(NamedTuple):
    points: Floats  # [node, x or y, sample]
    radio: dict[str, float]
    """The mean of each row that the model names."""


def sample(config: Config, network: Network, rng: Rng, advance: Callable[[float], None]) -> Posterior:
    """`advance` is told the share that is done."""
    model = model_of(config, network, sketch(config, network))
    refinements = list(_refinements(model, network))
    noise = rng.normal(size=(len(model.start), _BRIDGE.chains))
    samples = (model.start[:, None] + model.scatter[:, None] * noise).astype(np.float32)
    stages = [*((blur, _BRIDGE) for blur in _BLURS), (0.0, _LAST)]
    before, done = _BLURS[0], 0
    for blur, effort in stages:
        samples = step(_bridge(model, refinements, before, blur), samples, effort, rng)
        before, done = blur, done + effort.sweeps
        advance(done / sum(effort.sweeps for _, effort in stages))
    points = samples[:, rng.choice(samples.shape[1], _KEPT, replace=False)][model.positions]
    radio = {name: float(samples[row].mean()) for name, row in model.named.items()}
    return Posterior(points + model.centre[:, None], radio)


def _bridge(model: Model, refinements: list[Refinement], before: float, blur: float) -> Target:
    def blurred(states: States, share: float) -> States:
        states = states.copy()
        states[model.blurs] = share * model.start[model.blurs, None]
        return states

    def log_news(states: States) -> NDArray[np.float64]:
        return log_total(model.factors, states) - log_total(model.factors, blurred(states, before))

    return Target(model.factors, refinements, lambda states, _: blurred(states, blur), log_news)


def _refinements(model: Model, network: Network) -> Iterator[Refinement]:
    size, neighbours = len(model.start), network.neighbours()
    for blocks in model.scans:
        yield from (Refinement(batch, stride) for batch in batches(model.factors, blocks, size))
    # Steps of one node at a time move a whole group only slowly, and never reach a mirror image.
    wholes = groups(network)
    singles = [Group(np.array([at]), neighbours[[at]].indices.astype(np.intp)) for at in network.unplaced]
    for parts, move, every in (
        (wholes, nudged, _NUDGE_EVERY),
        (wholes, sometimes_mirrored, _MIRROR_EVERY),
        (singles, sometimes_mirrored, _MIRROR_EVERY),
    ):
        rows = [(model.positions[nodes], model.positions[hinge]) for nodes, hinge in parts if len(hinge)]
        for batch in batches(model.factors, [own.ravel() for own, _ in rows], size):
            yield Refinement(batch, partial(_rigidly, move, rows), every)


def _rigidly(
    move: Callable[[States, States, Rng], States],
    rows: list[tuple[Indices, Indices]],
    batch: Batch,
    states: States,
    _: States,
    rng: Rng,
) -> States:
    chosen = (rows[member] for member in batch.members.tolist())
    return np.vstack([move(states[own], states[hinge], rng) for own, hinge in chosen]).reshape(
        len(batch.rows), -1
    )
