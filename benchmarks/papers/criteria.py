"""Li, Fan and Dong (2020), sections VI and VII-B: thresholds, and E-MIM against the theoretical size."""

import functools
import math

import numba
import numpy as np

from benchmarks.papers.display import panels, with_error
from benchmarks.tables import print_table
from radiofix import load_config
from radiofix.kernel.arithmetic.weights import normalise
from radiofix.kernel.filters.emim import effective_size
from radiofix.simulation import grid_site
from radiofix.site.layout import site_layout
from radiofix.tracking.filters.parameters import build_model, derived_threshold

PAPER_THRESHOLDS = {0.5: 0.62, 0.0: 0.5, -math.inf: 0.125}
_ALPHAS = (None, 0.5, 0.0, -0.5, -5.0, -math.inf)
_REPEATS = {10: 100_000, 1000: 4000}  # for each count of particles
_MEANS = np.linspace(0, 2, 11)
_SPREADS = np.array([0.3, 0.5, 0.7, 0.9, 1.1, 1.3, 1.5, 2, 2.5, 3, 3.5, 4])


def label(alpha):
    return "perplexity" if alpha is None else f"α = {alpha:g}".replace("inf", "∞").replace("-", "−")


@functools.cache
def models_for(alpha):
    """The kernel's `Model` for a criterion. No α means perplexity."""
    settings = {"criterion": "perplexity"} if alpha is None else {"alpha": alpha}
    config = load_config(grid_site(1, 1) | {"filter": settings | {"threshold": 1}})
    return build_model(config, site_layout(config))


def size_of(weight, alpha):
    return effective_size(models_for(alpha)[0], weight, len(weight))


@numba.njit
def _sample(models, draws, mean, spread):
    """Importance sampling of N(0, 1) from N(mean, spread²): the estimates of E[x], and mean shares."""
    repeats, count = draws.shape
    estimates, shares = np.zeros(repeats), np.zeros(len(models))
    log_weight, weight = np.empty(count, np.float32), np.empty(count, np.float32)
    for repeat in range(repeats):
        for i in range(count):
            log_weight[i] = 0.5 * (draws[repeat, i] ** 2 - (mean + spread * draws[repeat, i]) ** 2)
        normalise(log_weight, weight, count)
        for i in range(count):
            estimates[repeat] += weight[i] * (mean + spread * draws[repeat, i])
        for place in range(len(models)):
            shares[place] += effective_size(models[place], weight, count) / (count * repeats)
    return estimates, shares


def _curves(count, means, spreads):
    """Rows of the theoretical share, by equation 36, and that of each criterion."""
    models = np.concatenate([models_for(alpha) for alpha in _ALPHAS], dtype=models_for(0.0).dtype)
    draws = np.random.default_rng(count).standard_normal((_REPEATS[count], count))
    samples = [_sample(models, draws, mean, spread) for mean, spread in np.broadcast(means, spreads)]
    return np.array([[1 / (count * estimates.var()), *shares] for estimates, shares in samples]).T


def _report_thresholds():
    weights = np.random.default_rng(1).dirichlet(np.ones(2000), 3000).astype(np.float32)
    print("Thresholds at N = 2,000:\n")
    print_table(
        ["Criterion", "Paper", "Mean of 3,000 draws", "Used by the daemon"],
        (
            [
                label(alpha),
                paper,
                with_error([size_of(weight, alpha) / 2000 for weight in weights], 4),
                f"{derived_threshold(alpha, 2000):.3f}",
            ]
            for alpha, paper in PAPER_THRESHOLDS.items()
        ),
    )


def report(plots):
    _report_thresholds()
    cases = {
        f"{name}, N = {count:,}": (axis, values, _curves(count, means, spreads))
        for name, axis, values, means, spreads in (
            ("S1", "μ of the proposal", _MEANS, _MEANS, 1.0),
            ("S2", "σ of the proposal", _SPREADS, 1.0, _SPREADS),
        )
        for count in _REPEATS
    }
    rows = []
    for name, (_, values, curves) in cases.items():
        parts = (
            {", σ < 1.5": values < 1.5, ", σ > 1.5": values > 1.5}
            if values is _SPREADS
            else {"": values >= 0}
        )
        for part, chosen in parts.items():
            gaps = np.abs(curves[1:] - curves[0])[:, chosen].mean(axis=1)
            rows.append([name + part, *(f"**{g:.3f}**" if g == gaps.min() else f"{g:.3f}" for g in gaps)])
    print("Mean distance from the theoretical ESS / N:\n")
    print_table(["Setting", *map(label, _ALPHAS)], rows)
    if plots:
        with panels(plots / "effective-size.png", 2, 2) as axes:
            for each, (name, (axis, values, curves)) in zip(axes, cases.items(), strict=True):
                each.plot(values, curves[0], "k--", linewidth=2, label="theory", zorder=3)
                for alpha, curve in zip(_ALPHAS, curves[1:], strict=True):
                    each.plot(values, curve, label=label(alpha))
                each.set(title=name, xlabel=axis, ylabel="ESS / N", ylim=(0, None))
