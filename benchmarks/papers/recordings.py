"""On real recordings: the default against 2,000 particles, and each mode and move at equal CPU time."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from benchmarks.papers.display import panels, standard_error, with_error
from benchmarks.papers.rerun import Site
from benchmarks.sites import walks_of
from benchmarks.tables import print_table
from radiofix import load_config
from radiofix.calibration.recordings import Calibrator
from radiofix.config.filter import Filter
from radiofix_drivers.transports.files import read_recording

_DEFAULT = Filter()
_FULL = replace(_DEFAULT, resampling="emim", particles=2000)
_ADJUSTMENTS = 4
_EMIM = {"resampling": "emim"}
_VARIANTS = {
    "emim-kld": {"resampling": "emim-kld"},
    "emim": _EMIM,
    "emim, α = 0": _EMIM | {"alpha": 0.0},
    "emim, α = −∞": _EMIM | {"alpha": -np.inf},
    "always": {"resampling": "always"},
    "kld": {"resampling": "kld"},
    "kld-gradient": {"resampling": "kld-gradient"},
} | {f"emim + {move}": _EMIM | {"move": move} for move in ("roughen", "regularize", "mcmc", "temper")}


class Result(NamedTuple):
    """The fields of `Run`, with one value for each seed."""

    rmse: np.ndarray
    median: np.ndarray
    inside_95: np.ndarray
    particles: np.ndarray


def _calibration(config, recordings):
    calibrator = Calibrator(config, lambda _: None)
    for readings in recordings:
        calibrator.read(readings)
    return calibrator.finish().calibration


def _sites(folder):
    sites, walks = {}, {name: walks_of(folder / name) for name in ("office", "hall")}
    for name, own in walks.items():
        config = load_config(folder / name / "site.toml")
        sites[f"{name}, cold start"] = Site(config, own, None)
        sites[f"{name}, self-calibrated"] = Site(config, own, _calibration(config, [w.readings for w in own]))
    masked = load_config(folder / "office/site.toml", ["site.walkable=walkable.pgm"])
    survey = _calibration(masked, [read_recording(folder / "office/survey.csv.gz", lambda _: None)])
    return sites | {"office, survey and mask": Site(masked, walks["office"], survey)}


def _measure(site, settings, seeds):
    return Result(*np.transpose([site.run(settings, seed) for seed in range(seeds)]))


def _scaled(changes, scale):
    """A variant with about `scale` times the default's least count."""
    count = max(round(_DEFAULT.min_particles * scale / 16), 1) * 16
    if "kld" in changes["resampling"]:
        return replace(_DEFAULT, **changes, min_particles=count, kld_error=_DEFAULT.kld_error / scale)
    return replace(_DEFAULT, **changes, particles=count)


def _at_equal_time(site):
    """Each variant with the count at which it takes as long as the first does unscaled; and their times."""
    scales = np.ones(len(_VARIANTS))
    for _ in range(_ADJUSTMENTS + 1):
        settings = [_scaled(*pair) for pair in zip(_VARIANTS.values(), scales.tolist(), strict=True)]
        times = site.relative_times(settings)
        scales /= times**1.3  # part of a step's time does not depend on the count
    return settings, times


def _change(result, reference):
    """Of the median error, in percent, and its standard error."""
    doubt = np.hypot(standard_error(result.median), standard_error(reference.median))
    return 100 * (result.median.mean() / reference.median.mean() - 1), 100 * doubt / reference.median.mean()


def _report_default(sites, seeds):
    rows = []
    for name, site in sites.items():
        default, full = _measure(site, _DEFAULT, seeds), _measure(site, _FULL, seeds)
        rows.append(
            [
                name,
                f"{default.particles.mean():.0f}",
                f"{site.relative_times([_FULL, _DEFAULT])[1]:.2f}×",
                with_error(default.median),
                with_error(full.median),
                "{:+.1f} ± {:.1f}%".format(*_change(default, full)),
            ]
        )
    print(f"The default against `emim` with 2,000 particles, {seeds} seeds:\n")
    print_table(["Site", "Mean particles", "CPU time", "Median m", "Median m with 2,000", "Change"], rows)


def report(folder, seeds, plots):
    sites = _sites(folder)
    _report_default(sites, 2 * seeds)
    results = {}
    for name in ("office, self-calibrated", "hall, self-calibrated"):
        settings, times = _at_equal_time(sites[name])
        results[name] = [_measure(sites[name], each, seeds) for each in settings]
        print(f"At equal CPU time: {name}, {seeds} seeds:\n")
        print_table(
            ["Setting", "Mean particles", "CPU time", "Median m", "RMSE m", "Inside the ellipse"],
            (
                [
                    variant,
                    f"{result.particles.mean():.0f}",
                    f"{time:.2f}×",
                    with_error(result.median),
                    with_error(result.rmse),
                    f"{result.inside_95.mean():.0%}",
                ]
                for variant, result, time in zip(_VARIANTS, results[name], times, strict=True)
            ),
        )
    if plots:
        with panels(plots / "equal-time.png", 1, 2) as axes:
            for panel, (name, each) in zip(axes, results.items(), strict=True):
                medians, doubts = np.transpose([(r.median.mean(), standard_error(r.median)) for r in each])
                label = "mean over the seeds, ± 2 standard errors"
                panel.errorbar(medians, list(_VARIANTS), xerr=2 * doubts, fmt="o", label=label)
                panel.set(title=name, xlabel="median error (m)")
                panel.invert_yaxis()
