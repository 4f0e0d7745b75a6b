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
    "level_drift": 0.004,
    "rss_tail": 12.0,
    "bearing_tail": 1.5,
    "fade_skew": 0.17,
    "rss_steady": 0.2,
    "bearing_steady": 0.91,
    "rss_time": 1.1,
    "bearing_time": 1.1,
    "rest_bias": 1.6,
    "flatness": 0.92,
    "window_steady": 0.3,
    "window_lasts": 0.25,
    "pattern_sd": 2.0,
    "elevation_ratio": 1.5,
    "bias_share": 0.7,
    "heal": 0.7,
    "health_elevation": 3.0,
    "rest_creep": 0.9,
    "settle_time": 4.3,
    "rss_scale": 0.94,
    "bearing_scale": 0.78,
    "misfit_prior": 3.1,
    "memory": 1.5,
    "centroid_pull": 0.48,
    "centroid_spread": 0.66,
    "centroid_sharpness": 0.21,
    "jump_rate": 0.004,
    "rss_bias": 0.36,
    "bearing_bias": 0.76,
    "rival_odds": 0.044,
    "cloud_scale": 0.84,
    "hold_time": 6.5,
    "hold_radius": 1.2,
    "hold_rate": 7.6,
    "health_time": 45.0,
    "health_rss": 1.6,
    "health_bearing": 2.2,
}

MOTIONS: dict[Motion, dict[str, float]] = {
    "person": {
        "speed": 1.3,
        "acceleration": 0.6,
        "drag": 0.1,
        "slowest": 0.9,
        "change_of_pace": 0.7,
        "turn_rate": 0.03,
        "pause": 0.6,
        "longest_pause": 40.0,
        "stop_rate": 0.025,
        "creep": 0.15,
        "climb_rate": 0.05,
    },
    "vehicle": {
        "speed": 13.0,
        "acceleration": 1.5,
        "drag": 0.02,
        "slowest": 0.7,
        "change_of_pace": 0.5,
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
