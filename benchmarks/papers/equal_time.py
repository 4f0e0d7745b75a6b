"""Each mode of resampling and each move at equal CPU time: on the real sites, and with few particles."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from benchmarks.accuracy import calibrated, taught_readings
from benchmarks.papers.display import panels, standard_error, with_error
from benchmarks.papers.rerun import Run, Site
from benchmarks.sites import sites_in, walks_of
from benchmarks.tables import print_table
from radiofix import load_config
from radiofix.evaluation.tuning import Recording
from radiofix.kernel.filters.moves.choice import MOVES
from radiofix.simulation import Radio, Simulation, grid_site, wander

_LONGEST = 300.0  # seconds of a recording that are used, unless it has few steps:
_FEW_STEPS = 1500
_ADJUSTMENTS = 3
_VARIANTS = {
    "default": {},
    "α = 0": {"alpha": 0.0},
    "α = −∞": {"alpha": -np.inf},
    **{mode: {"resampling": mode} for mode in ("emim", "always", "kld", "kld-gradient")},
    **{move: {"move": move} for move in MOVES if move != "none"},
}
_OTHER_BUDGETS = {"a third of the particles": 1 / 3, "three times the particles": 3}
_NAMES = [*_VARIANTS, *_OTHER_BUDGETS]
_FEW, _SHARP, _SHARP_WALKS = 64, 0.3, 8  # particles; degrees


class Result(NamedTuple):
    runs: Run
    """With one value for each seed."""
    time: float


def _first_part(walk, interval):
    start = walk.readings[0].time
    if len({reading.time // interval for reading in walk.readings}) <= _FEW_STEPS:
        return walk
    return Recording(*([each for each in part if each.time < start + _LONGEST] for part in walk[1:]))


def _real_sites(folder):
    """Those with signal strength or bearings, from sensors that stay put."""
    for site in sites_in(folder):
        config, walks = load_config(site / "site.toml"), walks_of(site)
        if walks[0].readings[0].range is None and walks[0].readings[0].sensor_x is None:
            yield site.name, Site(config, [_first_part(walk, config.filter.interval) for walk in walks])
    masked = load_config(folder / "office/site.toml", ["site.walkable=walkable.pgm"])
    survey = calibrated(masked, [taught_readings(folder / "office")])
    yield "office, surveyed", Site(masked, walks_of(folder / "office"), survey)


def _sharp_site():
    """Fine bearings of a walker, two seconds apart."""
    tables = grid_site(20, 12, sensors=4) | {"filter": {"particles": _FEW, "resampling": "emim"}}
    for sensor in tables["sensors"].values():
        sensor |= {"bearing_spread": _SHARP, "heading_offset": 0.0}
    config, exact = load_config(tables), {"bearing_bias": 0, "bearing_outliers": 0, "heading_spread": 0}
    radio = Radio(interval=2, bearings=True, rssi=False, bearing_spread=_SHARP, loss=0, **exact)
    walks = []
    for seed in range(_SHARP_WALKS):
        world = Simulation(config, {"tag": wander(config.site.bounds, seed=seed)}, radio, seed=seed)
        readings = list(world.readings(300))
        # Between two steps, the error would be the walker's progress, which no setting changes.
        steps = {np.ceil(reading.time / config.filter.interval): reading.time for reading in readings}
        for reading in readings:
            reading.time = round(np.ceil(reading.time / config.filter.interval) * config.filter.interval, 6)
        truth = [
            world.truth_at(time)[0]._replace(time=step * config.filter.interval)
            for step, time in steps.items()
        ]
        walks.append(Recording(readings, truth))
    return Site(config, walks)


def _scaled(base, changes, scale):
    """A variant with about `scale` times the particles."""
    settings = replace(base, **changes)
    least, most = (max(round(count * scale / 16), 1) * 16 for count in (base.min_particles, base.particles))
    if "kld" in base.resampling and "kld" not in settings.resampling:
        most = least
    return replace(settings, particles=most, min_particles=least, kld_error=base.kld_error / scale)


def _compare(site, names, seeds):
    """Each variant with the count at which it takes as long as the first; the other budgets as they are."""
    scales = np.array([_OTHER_BUDGETS.get(name, 1.0) for name in names])
    adjusted = np.array([name in _VARIANTS for name in names])
    for _ in range(_ADJUSTMENTS + 1):
        settings = [
            _scaled(site.settings, _VARIANTS.get(name, {}), scale)
            for name, scale in zip(names, scales.tolist(), strict=True)
        ]
        times = site.relative_times(settings)
        scales /= times ** (1.4 * adjusted)  # part of a step's time does not depend on the count
    runs = [Run(*np.transpose([site.run(each, seed) for seed in range(seeds)])) for each in settings]
    return dict(zip(names, map(Result, runs, times), strict=True))


def _changes(results, name):
    """Of the error from the default's, in percent: (sites, seeds)."""
    return np.array(
        [100 * (each[name].runs.error / each["default"].runs.error.mean() - 1) for each in results.values()]
    )


def _summary(results, name):
    changes, own = _changes(results, name), [each[name] for each in results.values()]
    noise = changes.mean(axis=0) - _changes(results, "default").mean(axis=0)
    times = [each.time for each in own]
    return [
        name,
        f"{np.mean([each.runs.particles for each in own]):.0f}",
        f"{min(times):.2f} to {max(times):.2f}×",
        with_error(noise, 1, "+") + "%",
        f"{changes.mean(axis=1).max():+.0f}%",
        f"{np.mean([each.runs.inside_95 for each in own]):.1%}",
    ]


def _cell(results, name):
    runs, rooms = results[name].runs, np.isnan(results[name].runs.inside_95[0])
    if rooms:
        return f"{runs.error.mean():.1%}"
    return f"{runs.error.mean():.{2 if runs.error.mean() < 10 else 0}f} ({100 * runs.inside_95.mean():.0f})"


def report_sites(folder, seeds, plots):
    results = {name: _compare(site, _NAMES, seeds) for name, site in _real_sites(folder)}
    # A share of wrong rooms differs far more from seed to seed, and would drown the rest.
    placed = {name: each for name, each in results.items() if not np.isnan(each["default"].runs.inside_95[0])}
    print(f"At equal CPU time, over the {len(placed)} cases with true positions and {seeds} seeds:\n")
    header = ["Setting", "Mean particles", "CPU time", "Error", "On its worst site", "Inside the ellipse"]
    print_table(header, (_summary(placed, name) for name in _NAMES))
    print("Mean error in metres (percent inside the ellipse), or the share of the time in a wrong room:\n")
    rows = [[name, *(_cell(each, name) for each in results.values())] for name in _NAMES]
    doubts = [
        np.median([standard_error(runs.error) / runs.error.mean() for runs, _ in each.values()])
        for each in results.values()
    ]
    print_table(["Setting", *results], [*rows, ["usual standard error", *(f"{each:.1%}" for each in doubts)]])
    if plots:
        with panels(plots / "equal-time.png", 1, 2, height=4.5) as (left, right):
            for place, (site, each) in enumerate(placed.items()):
                style = {"marker": "o", "linestyle": "", "markersize": 4, "color": f"C{place}"}
                left.plot(
                    [_changes(placed, name)[place].mean() for name in _NAMES], _NAMES, label=site, **style
                )
                inside = np.array([each[name].runs.inside_95.mean() for name in _NAMES])
                right.plot(100 * (inside - inside[0]), _NAMES, **style)
            left.set(xlabel="error, against the default (%)")
            right.set(xlabel="change in the share inside (points)")
            left.invert_yaxis()
            right.invert_yaxis()


def report_sharp(seeds):
    results = _compare(
        _sharp_site(), [name for name in _NAMES if "kld" not in name and name != "emim"], seeds
    )
    print(f"Bearings good to {_SHARP}°, in the CPU time of `emim` with {_FEW} particles, {seeds} seeds:\n")
    print_table(
        ["Setting", "Particles", "CPU time", "Mean error cm", "Inside the ellipse"],
        (
            [
                name,
                f"{runs.particles.mean():.0f}",
                f"{time:.2f}×",
                with_error(100 * runs.error, 1),
                f"{runs.inside_95.mean():.0%}",
            ]
            for name, (runs, time) in results.items()
        ),
    )
