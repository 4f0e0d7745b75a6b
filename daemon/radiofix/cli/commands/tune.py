"""`radiofix tune`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from radiofix.cli.shared.drops import Drops
from radiofix.cli.shared.options import ConfigOption, SetOption, fail, printable, write_output
from radiofix.cli.shared.overview import Overview
from radiofix.cli.shared.progress import progress_bar
from radiofix.cli.shared.recording import recorded_tables
from radiofix.cli.shared.truth import known_truth, require_scorable
from radiofix.config import Config, load_config
from radiofix.config.keys.filter import Filter
from radiofix.config.write import to_toml
from radiofix.evaluation.scoring import match
from radiofix_drivers.reading import Reading

if TYPE_CHECKING:
    from radiofix.evaluation.tuning import Outcome, Recording, Trial

_LEAD = 120.0  # seconds before the truth in which the filters may settle
_MOST_READINGS = 2_000_000  # they are held in memory, and tracked over a hundred times
_KEYS = {
    "always": (),
    "emim": ("alpha",),
    "kld": ("kld_error", "min_particles"),
    "emim-kld": ("alpha", "kld_error", "min_particles"),
    "kld-gradient": ("kld_error", "kld_sigma", "min_particles"),
}
_COLUMNS = ("alpha", "kld_error", "kld_sigma", "min_particles")


def tune(
    config: ConfigOption,
    readings: Annotated[
        list[Path],
        typer.Argument(metavar="READINGS...", help="Recordings: CSV or JSON Lines, plain or gzipped."),
    ],
    truth: Annotated[
        list[Path],
        typer.Option(
            metavar="FILE", help="Rows of time, target, x and y. Once for each recording, in order."
        ),
    ],
    seeds: Annotated[
        int,
        typer.Option(min=2, max=1000, metavar="N", help="Runs of each setting. More are surer, and slower."),
    ] = 6,
    overrides: SetOption = None,
) -> None:
    """Find the cheapest filter settings that lose no accuracy.

    It prints the error and the particles of each setting that it tries, and the TOML of the best.
    """
    site = load_config(config, overrides or ())
    if len(truth) != len(readings):
        fail(f"give --truth once for each recording, not {len(truth)} for {len(readings)}")
    from radiofix.evaluation.tuning import Run, matches_of, run_of, search
    from radiofix.tracking.tracker import Tracker

    with progress_bar("Loading the filter, which is compiled the first time"):
        tracker = Tracker(site)
        tracker.warm_up()
    recordings = [_checked_recording(site, *paths) for paths in zip(readings, truth, strict=True)]

    def measure(settings: Filter, seed: int) -> Run:
        changed = replace(site, filter=settings)
        return run_of(
            [m for each in recordings for m in matches_of(changed, each, seed, tracker.calibration)]
        )

    with progress_bar("Searching") as advance:
        outcome = search(site.filter, measure, seeds, advance)
    write_output(printable(f"{_table(outcome)}\n\n{_advice(outcome, config)}").encode())


def _checked_recording(site: Config, path: Path, truth: Path) -> "Recording":
    """The readings that the truth covers. They are tracked once here, to report what is wrong with them."""
    from radiofix.evaluation.tuning import Recording
    from radiofix.tracking.playback import play
    from radiofix.tracking.tracker import Tracker

    drops, overview = Drops(), Overview(path)
    points = known_truth(site, truth, drops)
    start, end = min(point.time for point in points) - _LEAD, max(point.time for point in points)
    readings: list[Reading] = []
    with progress_bar("Reading") as advance:
        for table in recorded_tables(site, path, overview, drops, advance):
            readings += table.take((table["time"] >= start) & (table["time"] <= end))
            if len(readings) > _MOST_READINGS:
                fail(f"{truth} spans over {_MOST_READINGS:,} readings of {path}: a few minutes are enough")
    tracker = Tracker(site, on_drop=drops)
    matches = match(points, (estimate for step in play(tracker, readings) for estimate in step))
    overview.report()
    drops.report()
    if readings and not tracker.totals().readings:
        fail(f"{path}: none of its readings could be used with this configuration")
    require_scorable(truth, matches)
    return Recording(readings, points)


def _table(outcome: "Outcome") -> str:
    roles = (("current", outcome.current), ("plain filter", outcome.plain), ("best", outcome.best))
    rows = [["resampling", *_COLUMNS, "particles", "RMSE (m)", "median (m)", "in ellipse", ""]]
    for trial in outcome.trials:
        settings, mean = trial.settings, trial.mean
        rows.append(
            [
                settings.resampling,
                *(f"{getattr(settings, key):g}" * (key in _KEYS[settings.resampling]) for key in _COLUMNS),
                f"{mean.particles:,.0f}",
                f"{mean.rmse:.3f} ± {trial.doubt:.3f}",
                f"{mean.median:.3f}",
                f"{mean.inside_95:.0%}",
                ", ".join(role for role, holder in roles if holder is trial),
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), role]).rstrip()
        for name, *cells, role in rows
    )


def _advice(outcome: "Outcome", config: Path) -> str:
    from radiofix.evaluation.tuning import TOLERANCE

    best, current = outcome.best, outcome.current
    if best is current:
        return (
            "No setting beats the current one: none that is clearly cheaper keeps the RMSE within "
            f"{TOLERANCE:.0%} and the ellipse as honest.\n"
        )
    keys = ("resampling", "particles", *_KEYS[best.settings.resampling])
    return (
        f"The best setting takes {_figures(best)}; the current one, {_figures(current)}.\n"
        f"To use it, set these keys in {config}:\n\n"
        + to_toml({"filter": {key: getattr(best.settings, key) for key in keys}})
    )


def _figures(trial: "Trial") -> str:
    return f"{trial.mean.particles:,.0f} particles for an RMSE of {trial.mean.rmse:.2f} m"
