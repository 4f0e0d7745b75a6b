"""The block particle filter, or local SMC: algorithm 3 of Septier and Peters."""

import numpy as np
from scipy.special import softmax


def block_filter(model, rng, block, particles=1000):
    """Each block is weighed and resampled by itself. With one block, it is the plain filter.

    A reading that joins two blocks breaks equation 2.19. It then weighs both, each with its own
    particle's value for the other.
    """
    states = rng.normal(size=(particles, model.dimension))
    starts = np.arange(0, model.dimension, block)
    for reading in model.readings:
        states = model.advance(states, rng)
        terms = model.log_likelihoods(states, reading)
        logs = np.add.reduceat(terms, starts, axis=1)
        logs[:, :-1] += (terms * (model.pull > 0))[:, starts[1:]]
        weights = softmax(logs, axis=0)
        each = np.repeat(weights, block, axis=1)
        mean = (each * states).sum(axis=0)
        yield mean, (each * (states - mean) ** 2).sum(axis=0)
        for start, column in zip(starts, weights.T, strict=True):
            parents = rng.choice(particles, particles, p=column)
            states[:, start : start + block] = states[parents, start : start + block]
