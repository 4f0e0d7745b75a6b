"""The model of section 2.6.1 of Septier and Peters, its exact answer, and the package's SMCMC on it."""

from typing import NamedTuple

import numpy as np

from radiofix.placement.factors import batches, factor, log_total
from radiofix.placement.smcmc import Effort, Refinement, Target, step, stride

_LINK_NOISE = 0.3
_KNOWN_EVERY = 10


class Model(NamedTuple):
    """x starts as N(0, I), and moves to H x + N(0, I). Reading k is x[k] - pull[k] * x[k - 1] + noise."""

    transition: np.ndarray
    pull: np.ndarray
    noise: float
    readings: np.ndarray  # (steps, dimension)

    @property
    def dimension(self):
        return len(self.pull)

    def advance(self, states, rng):
        """The last axis is the state."""
        return states @ self.transition.T + rng.normal(size=states.shape)

    def log_likelihoods(self, states, reading):
        return -0.5 * ((reading - states + self.pull * np.roll(states, 1, axis=-1)) / self.noise) ** 2


def simulate(dimension, steps, rng, *, linked=False):
    """The chapter reads each component by itself. If linked, most readings are sharp differences."""
    transition = np.zeros((dimension, dimension))
    for row in transition:
        row[rng.choice(dimension, 2, replace=False)] = 0.495
    pull = linked * (np.arange(dimension) % _KNOWN_EVERY > 0).astype(float)
    model = Model(transition, pull, _LINK_NOISE if linked else 1.0, np.empty((steps, dimension)))
    state = rng.normal(size=dimension)
    for reading in model.readings:
        state = model.advance(state, rng)
        reading[:] = state - pull * np.roll(state, 1) + rng.normal(0, model.noise, dimension)
    return model


def kalman(model):
    """As every filter here does, yield the mean and the variances at each step."""
    eye = np.eye(model.dimension)
    sensing, mean, spread = eye - model.pull[:, None] * np.roll(eye, -1, axis=1), np.zeros(len(eye)), eye
    for reading in model.readings:
        mean, spread = model.transition @ mean, model.transition @ spread @ model.transition.T + eye
        gain = np.linalg.solve(sensing @ spread @ sensing.T + model.noise**2 * eye, sensing @ spread).T
        mean, spread = mean + gain @ (reading - sensing @ mean), spread - gain @ sensing @ spread
        yield mean, np.diag(spread)


def smcmc(model, rng, samples=1000, chains=8, block=1):
    """A sample's rows are x, and then H times the x that it came from."""
    now, past = np.arange(2 * model.dimension).reshape(2, -1)
    effort = Effort(chains, rounds=round(samples / chains * 4 / 3), sweeps=1)
    motion = factor(lambda x, expected: -0.5 * (x - expected) ** 2, [now, past])

    def advance(previous, rng):
        expected = model.transition @ previous[now]
        return np.vstack([expected + rng.normal(size=expected.shape), expected]).astype(np.float32)

    def other_ancestor(batch, states, previous, rng):
        return model.transition @ previous[:, rng.integers(previous.shape[1], size=chains)][now]

    def sensed(x, before, pull, reading):
        return -0.5 * ((reading - x + pull * before) / model.noise) ** 2

    cloud = rng.normal(size=(2 * model.dimension, samples)).astype(np.float32)
    for reading in model.readings:
        news = factor(sensed, [now, now - (model.pull > 0)], model.pull, reading)
        factors = [motion, news]
        refinements = [
            Refinement(batch, propose)
            for blocks, propose in (([past], other_ancestor), (list(now.reshape(-1, block)), stride))
            for batch in batches(factors, blocks, len(cloud))
        ]
        target = Target(factors, refinements, advance, lambda states, news=news: log_total([news], states))
        cloud = step(target, cloud, effort, rng)
        yield cloud[now].mean(axis=1), cloud[now].var(axis=1)
