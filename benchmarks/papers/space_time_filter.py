"""The space-time particle filter: algorithm 4 of Septier and Peters."""

import numpy as np
from scipy.special import logsumexp, softmax


def space_time_filter(model, rng, islands=10, particles=100):
    """Each island filters along the components, one by one. Then whole islands are weighed and resampled."""
    states = rng.normal(size=(islands, particles, model.dimension))
    rows = np.arange(islands)[:, None]
    for reading in model.readings:
        # Components that are still to be drawn hold their expectation, and so follow their ancestor.
        states, evidence = states @ model.transition.T, np.zeros(islands)
        for k, pull in enumerate(model.pull):
            states[..., k] += rng.normal(size=(islands, particles))
            logs = -0.5 * ((reading[k] - states[..., k] + pull * states[..., k - 1]) / model.noise) ** 2
            evidence += logsumexp(logs, axis=1)
            states = states[rows, _systematic(softmax(logs, axis=1), rng)]
        weights = softmax(evidence)
        mean = weights @ states.mean(axis=1)
        yield mean, weights @ ((states - mean) ** 2).mean(axis=1)
        states = states[_systematic(weights[None], rng)[0]]


def _systematic(weights, rng):
    """The parents for each row of weights."""
    count = weights.shape[1]
    marks = (rng.random((len(weights), 1)) + np.arange(count)) / count
    return np.array(
        [np.searchsorted(row.cumsum()[:-1], own) for row, own in zip(weights, marks, strict=True)]
    )
