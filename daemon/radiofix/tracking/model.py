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

# One set serves every site. The values come from a joint search over real recordings and simulated
# sites from 3 m to 5 km; after a change, run benchmarks/accuracy.py and tests/tracking.
CONSTANTS = {
    # Signal strength
    "rss_tail": 12.0,  # degrees of freedom of Student's t
    "fade_skew": 0.22,  # the scale is this much wider below the peak, and narrower above
    "rss_steady": 0.2,  # share of the variance that neighbouring readings repeat...
    "rss_time": 1.2,  # ...within this many seconds
    "window_steady": 0.25,  # share of one reading's variance that is left in a sensor's own mean
    "window_lasts": 0.3,  # share of the window within which such means repeat each other
    "window_lead": 0.5,  # share of the window by which such means are carried forward along their slope
    "pattern_sd": 1.3,  # dB, for the directional antennas of an array
    "level_drift": 0.002,  # dB² a second; a quicker transmit level would absorb what a radio map knows
    "exponent_time": 100.0,  # seconds for which a particle keeps its exponent
    # The pull towards the loudest sensors on an uncalibrated site
    "centroid_pull": 2.7,  # times one sensor's say, if the gains were wholly unknown
    "centroid_spread": 0.85,  # sensor spacings
    "centroid_sharpness": 0.13,  # nepers of weight for each dB
    # Angles
    "bearing_tail": 1.5,
    "bearing_scale": 0.81,  # Student's scale over the robust standard deviation
    "bearing_steady": 0.91,
    "bearing_time": 0.8,
    "flatness": 0.94,  # 1 would make a flat array blind to front and back
    "elevation_ratio": 1.65,  # of an elevation's spread to an azimuth's
    # Recovery
    "memory": 1.3,  # seconds of readings that count as recent
    "jump_rate": 0.012,  # a second
    # Uncertainty
    "rss_bias": 0.36,  # share of the steady variance that outlasts the cloud's memory...
    "bearing_bias": 0.8,
    "rss_rest_bias": 7.0,  # ...and how many times that is added for a target at rest
    "bearing_rest_bias": 1.5,
    "misfit_prior": 3.9,  # links' worth of belief that the sensors agree as well as expected
    "rival_share": 2.0,  # of the second moment of far places that fit as well
    "trim": 1.0,  # a particle at the cloud's own size from its middle counts 1 / (1 + this) in the mean
    # Zones: another takes over when its lead beyond the margin, times seconds, comes to the patience
    "zone_margin": 0.05,
    "zone_rest_margin": 0.35,
    "zone_patience": 0.25,
    # Rest
    "hold_time": 4.0,  # seconds of rest after which the report is half held
    "settle_time": 4.8,  # seconds after which a target counts as wholly at rest
    "rss_patience": 3.8,  # times as long, without bearings: they tell rest from a slow walk much sooner
    "hold_radius": 1.3,  # of the cloud's size: a cloud that strays so far...
    "hold_rate": 11.0,  # ...ends the rest at this rate a second
    "hold_growth": 0.7,  # share by which a long rest widens that radius
    "rest_creep": 1.2,  # adds to a motion's `creep`
    # Sensors' health
    "health_time": 28.0,  # seconds
    "health_rss": 1.4,  # steady standard deviations of mean residual that halve the trust
    "health_bearing": 2.0,
    "health_elevation": 3.0,
    "bias_share": 0.9,  # of a residual that is taken off, times the share of it that may be the sensor's
    "heal": 0.85,  # of a distrusted sensor's residual that is taken off
}

MOTIONS: dict[Motion, dict[str, float]] = {
    "person": {
        "speed": 1.3,  # m/s, along each axis, of a new velocity at full pace
        "acceleration": 0.75,  # m/s of noise in a second, at full pace
        "drag": 0.17,  # a second
        "slowest": 0.92,  # the slowest pace lacks this share of the full one
        "change_of_pace": 0.7,  # chance, with each new velocity
        "turn_rate": 0.045,  # new velocities a second
        "stop_rate": 0.015,
        "pause": 0.36,  # seconds; the rate of setting off is 1 / (pause + rest)...
        "longest_pause": 32.0,  # ...with the rest counted up to this
        "creep": 0.2,  # diffusion in a second, as a share of the steady error
        "climb_rate": 0.05,  # floors a second
    },
    "vehicle": {
        "speed": 13.0,
        "acceleration": 1.5,
        "drag": 0.02,
        "slowest": 0.7,
        "change_of_pace": 0.5,
        "turn_rate": 0.03,
        "stop_rate": 0.015,
        "pause": 20.0,
        "longest_pause": 600.0,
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
