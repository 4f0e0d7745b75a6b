"""Sequential MCMC with the composite kernel, on many chains at once.

Algorithms 5 and 6, with L = 1, of F. Septier and G. W. Peters, "An Overview of Recent Advances in
Monte-Carlo Methods for Bayesian Filtering in High-Dimensional Spaces", 2015.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.placement.factors import Batch, Factor, States

Rng = np.random.Generator
Proposal = Callable[[Batch, States, States, Rng], States]
"""New values for a batch's rows, from the chains and the last step's samples. It adds no Hastings ratio."""

# Strides. A block has less room with the rest held still than it has among the samples.
_SHORTEST, _LONGEST = 0.1, 1.5


class Refinement(NamedTuple):
    batch: Batch
    propose: Proposal
    every: int = 1
    """Sweeps from one try to the next."""


class Target(NamedTuple):
    """The density of one step: equation 2.23."""

    factors: Sequence[Factor]
    refinements: Sequence[Refinement]
    advance: Callable[[States, Rng], States]
    """Draws from the transition, for samples of the last step."""
    log_news: Callable[[States], NDArray[np.float64]]
    """The likelihood of what this step adds."""


class Effort(NamedTuple):
    chains: int
    rounds: int
    """Each is one joint draw, and then the sweeps."""
    sweeps: int


def step(target: Target, previous: States, effort: Effort, rng: Rng) -> States:
    """Samples of the target: one from each chain and sweep, after a quarter for burn-in."""
    states, samples = target.advance(previous[:, -effort.chains :], rng), []
    for _ in range(effort.rounds):
        drawn = target.advance(previous[:, rng.integers(previous.shape[1], size=effort.chains)], rng)
        gain = target.log_news(drawn) - target.log_news(states)
        states = np.ascontiguousarray(np.where(gain > -rng.exponential(size=effort.chains), drawn, states))
        terms = [each.terms(states) for each in target.factors]
        for sweep in range(effort.sweeps):
            for batch, propose, every in target.refinements:
                if sweep % every == 0:
                    _refine(batch, propose(batch, states, previous, rng), states, terms, rng)
            samples.append(states.copy())
    return np.hstack(samples[len(samples) // 4 :])


def stride(batch: Batch, states: States, previous: States, rng: Rng) -> States:
    """A random walk by the difference of two earlier samples, which has the block's own scale and shape."""
    chains = states.shape[1]
    one, other = previous[batch.rows[:, None], rng.integers(previous.shape[1], size=(2, 1, chains))]
    lengths = np.exp(rng.uniform(np.log(_SHORTEST), np.log(_LONGEST), chains), dtype=np.float32)
    # Each block is accepted by itself, so its step must be symmetric whatever the others' steps are.
    signs = np.sign(rng.standard_normal((len(batch.members), chains), np.float32))
    return np.asarray(states[batch.rows] + signs[batch.block] * lengths * (one - other))


def _refine(batch: Batch, proposed: States, states: States, terms: list[States], rng: Rng) -> None:
    """Metropolis-Hastings within Gibbs. It keeps `terms` those of `states`."""
    before = states[batch.rows]
    states[batch.rows] = proposed
    changes = [(each, terms[each.factor][each.terms], each.part.terms(states)) for each in batch.touched]
    gain = rng.exponential(size=(len(batch.members), states.shape[1]))
    for each, old, new in changes:
        gain += each.sums @ (new - old)
    accepted = gain > 0
    states[batch.rows] = np.where(accepted[batch.block], proposed, before)
    for each, old, new in changes:
        terms[each.factor][each.terms] = np.where(accepted[each.block], new, old)
