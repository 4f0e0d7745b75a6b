"""Which of the filter's noise models fits the residuals of single readings best."""

import math
from collections.abc import Callable

import numpy as np
from scipy import stats

from radiofix.calibration.evidence.snapshots import Ints, wrap
from radiofix.calibration.fit.fitting import Outcome
from radiofix.calibration.fit.problem import MAD_TO_SD
from radiofix.site.constants import CONSTANTS
from radiofix.site.layout import Floats
from radiofix.tracking.filters.stable import STABLE_ALPHA, stable_density

_MIN_RESIDUALS = 100
_MIN_FOR_A_SENSOR = 10
_SCALES = np.geomspace(0.4, 1.6, 41)  # of residuals whose robust standard deviation is 1
_STABLE_TABLE = np.sinh(np.linspace(0, 10, 250))


def rank_models(outcome: Outcome) -> dict[str, dict[str, float]]:
    """For each kind of reading that there are enough of, the models as `compare` gives them."""
    problem, posterior = outcome.problem, outcome.chosen.posterior
    strengths = posterior.rssi_error + problem.column("rssi_sample") - problem.column("rssi")
    turn = (problem.column("azimuth_sample") - problem.column("azimuth")) * problem.layout.sense[
        problem.sensor
    ]
    kinds = {
        "signal strength": (_standardised(strengths, problem.sensor), CONSTANTS["rss_tail"]),
        "bearings": (
            _standardised(wrap(posterior.bearing_error + turn), problem.sensor),
            CONSTANTS["bearing_tail"],
        ),
    }
    return {
        kind: compare(errors, tail) for kind, (errors, tail) in kinds.items() if len(errors) >= _MIN_RESIDUALS
    }


def compare(errors: Floats, tail: float) -> dict[str, float]:
    """Log-likelihood for each residual, best first. Each model has the filter's shape, and its best scale."""
    table = np.log(stable_density(_STABLE_TABLE, STABLE_ALPHA))
    scores = {
        "gaussian": _at_best_scale(stats.norm.logpdf, errors),
        "student": _at_best_scale(lambda x: stats.t.logpdf(x, tail), errors),
        "stable": _at_best_scale(lambda x: np.interp(np.abs(x), _STABLE_TABLE, table), errors),
    }
    return dict(sorted(scores.items(), key=lambda item: -item[1]))


def _standardised(errors: Floats, sensor: Ints) -> Floats:
    """So that sensors of unequal noise do not pass for heavy tails."""
    parts = [np.zeros(0)]
    for index in np.unique(sensor):
        own = errors[(sensor == index) & np.isfinite(errors)]
        if len(own) >= _MIN_FOR_A_SENSOR and (spread := stats.median_abs_deviation(own)) > 0:
            parts.append((own - np.median(own)) / (MAD_TO_SD * spread))
    return np.concatenate(parts)


def _at_best_scale(log_density: Callable[[Floats], Floats], errors: Floats) -> float:
    scales = [*_SCALES, np.sqrt(np.mean(errors**2))]
    return max(float(log_density(errors / scale).mean()) - math.log(scale) for scale in scales)
