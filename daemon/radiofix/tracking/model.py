"""The filter's constants, and the kernel's `Model` for a configuration."""

import functools
import math
from statistics import NormalDist

import numpy as np

from radiofix.config import Config
from radiofix.config.filter import Filter
from radiofix.config.targets import Motion
from radiofix.kernel import records
from radiofix.kernel.ess import emim, emim_limit, perplexity
from radiofix.kernel.records import Model, Records, dtype_of
from radiofix.site.layout import Layout
from radiofix.tracking.stable import stable_table

CONSTANTS = {
    "exponent_time": 30.0,
    "level_drift": 0.066,
    "rss_tail": 8.0,
    "bearing_tail": 2.0,
    "fade_skew": 0.17,
    "rss_steady": 0.2,
    "bearing_steady": 0.85,
    "rss_time": 1.9,
    "bearing_time": 0.99,
    "rest_bias": 1.3,
    "flatness": 0.92,
    "window_steady": 0.18,
    "window_lasts": 0.37,
    "lag_share": 0.22,
    "elevation_ratio": 1.2,
    "bias_share": 0.88,
    "heal": 0.4,
    "health_elevation": 2.8,
    "rest_creep": 0.81,
    "settle_time": 5.0,
    "rss_scale": 0.99,
    "bearing_scale": 0.97,
    "misfit_prior": 4.6,
    "memory": 1.5,
    "centroid_pull": 0.64,
    "centroid_spread": 0.59,
    "centroid_sharpness": 0.2,
    "jump_rate": 0.021,
    "rss_bias": 0.39,
    "bearing_bias": 0.76,
    "rival_odds": 0.044,
    "cloud_scale": 0.82,
    "hold_time": 4.6,
    "hold_radius": 0.77,
    "hold_rate": 5.4,
    "health_time": 45.0,
    "health_rss": 1.6,
    "health_bearing": 2.4,
}

MOTIONS: dict[Motion, dict[str, float]] = {
    "person": {
        "speed": 0.49,
        "acceleration": 0.25,
        "drag": 0.083,
        "turn_rate": 0.053,
        "pause": 1.3,
        "longest_pause": 150.0,
        "stop_rate": 0.059,
        "creep": 0.02,
        "climb_rate": 0.05,
    },
    "vehicle": {
        "speed": 8.0,
        "acceleration": 1.0,
        "drag": 0.02,
        "turn_rate": 0.03,
        "pause": 20.0,
        "longest_pause": 600.0,
        "stop_rate": 0.015,
        "creep": 0.1,
        "climb_rate": 0.02,
    },
    "fixed": {},
}

_SMALL_SITE = 16  # sensors; up to here, a target is looked for everywhere
_SEARCH_SPACINGS = 3.0
_BINS_PER_SPACING = 4.0
_THRESHOLD_WEIGHTS = 100_000  # random weights behind each threshold


def build_model(config: Config, layout: Layout) -> Records:
    """An array of one `Model`, but for what the calibration and the grids decide."""
    settings, models = config.filter, np.zeros(1, dtype_of(Model))
    half_width, half_depth = (layout.high - layout.low) / 2
    small = len(layout.sensors) <= _SMALL_SITE
    values = CONSTANTS | {
        "half_width": half_width,
        "half_depth": half_depth,
        "spacing": layout.spacing,
        "search_margin": 2 * max(half_width, half_depth) if small else _SEARCH_SPACINGS * layout.spacing,
        "floors": len(layout.elevations),
        "floor_loss": config.site.floor_loss,
        "noise": getattr(records, settings.noise.upper()),
        "capacity": settings.particles,
        "min_count": min(settings.min_particles, settings.particles),
        "always": settings.resampling not in ("emim", "emim-kld"),
        "adaptive": "kld" in settings.resampling,
        "gradient": settings.resampling == "kld-gradient",
        "perplexity": settings.criterion == "perplexity",
        "max_rule": settings.alpha < -1e6,
        "alpha": max(settings.alpha, -1e6),
        "resampler": getattr(records, settings.resampler.upper()),
        "kld_error": settings.kld_error,
        "kld_quantile": -NormalDist().inv_cdf(settings.kld_delta),
        "kld_bin": settings.kld_bin or layout.spacing / _BINS_PER_SPACING,
        "kld_sigma": settings.kld_sigma,
        "move": records.NO_MOVE if settings.move == "none" else getattr(records, settings.move.upper()),
    }
    for name, value in values.items():
        models[name] = value
    models["elevations"][0, : len(layout.elevations)] = layout.elevations
    models["thresholds"] = settings.threshold or _thresholds(settings)
    if settings.noise == "stable":
        models["stable_table"] = stable_table()
    return models


def _thresholds(settings: Filter) -> list[float]:
    top = math.ceil(math.log2(settings.particles))
    alpha = None if settings.criterion == "perplexity" else settings.alpha
    return [derived_threshold(alpha, 2 ** min(max(size, 1), top)) for size in range(records.SIZE_CLASSES)]


@functools.lru_cache(maxsize=256)
def derived_threshold(alpha: float | None, count: int) -> float:
    """The mean of E / N over the uniform simplex, as Li, Fan and Dong propose. No α means perplexity."""
    draws = min(max(_THRESHOLD_WEIGHTS // count, 30), 1000)
    weights = np.random.default_rng(0).dirichlet(np.ones(count), draws).astype(np.float32)
    if alpha is None:
        sizes = [perplexity(weight, count) for weight in weights]
    elif alpha < -1e6:
        sizes = [emim_limit(weight, count) for weight in weights]
    else:
        sizes = [emim(weight, count, float(alpha)) for weight in weights]
    return float(np.mean(sizes)) / count
