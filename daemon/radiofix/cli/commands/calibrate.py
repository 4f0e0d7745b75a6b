"""`radiofix calibrate`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from radiofix.cli.shared.drops import Drops
from radiofix.cli.shared.options import ConfigOption, SetOption, fail, note, printable, write_output
from radiofix.cli.shared.overwriting import refuse_overwriting
from radiofix.cli.shared.progress import progress_bar
from radiofix.cli.shared.recording import read_each
from radiofix.config import Config, load_config
from radiofix.config.problems import quoted

if TYPE_CHECKING:
    from radiofix.site.fit import Calibration


def calibrate(
    config: ConfigOption,
    readings: Annotated[
        list[Path],
        typer.Argument(metavar="READINGS...", help="Recordings: CSV or JSON Lines, plain or gzipped."),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Where to save it. Without this, only report."),
    ] = None,
    overrides: SetOption = None,
) -> None:
    """Learn what each sensor is like, and report on it.

    Rows with x and y are a survey, which also gives a radio map. Rows with a zone teach that room.
    Other rows need no ground truth.
    """
    site = load_config(config, overrides or ())
    if output:
        refuse_overwriting("-o", output, config, site, *readings, renews=("site", "calibration"))
        _check_output(output)
    from radiofix.calibration.recordings import Calibrator
    from radiofix.calibration.report import report
    from radiofix.site.calibration_file import write_calibration

    drops, earlier = Drops(), _earlier_survey(site)
    calibrator = Calibrator(site, drops)
    read_each(site, readings, drops, calibrator.read)
    drops.report()
    with progress_bar("Fitting"):
        result = calibrator.finish(earlier)
        if not (result.outcomes or result.rooms or result.ranged):
            fail(
                f"{', '.join(map(str, readings))}: too little data to calibrate {config}. It takes some "
                "seconds in which three sensors hear a target, or two give its bearing; or a survey; "
                "or a walk with ranges from four."
            )
        text = report(site, result)
    write_output(f"{printable(text)}\n".encode())
    if output and output.exists() and not result.has_learned:
        note(f"\nLeft {output} as it is, since there is too little data to replace it.")
    elif output:
        try:
            write_calibration(output, result.calibration)
        except OSError as error:
            fail(f"{output}: cannot write the calibration: {error.strerror}")
        note(f"\nWrote {output}. {_next_step(site, config, output)}")


def _check_output(output: Path) -> None:
    """Before the long part; and a slip of the shell must not cost a recording or the configuration."""
    from radiofix.site.calibration_file import (
        DamagedCalibrationError,
        NewerCalibrationError,
        read_calibration,
    )

    if not output.absolute().parent.is_dir():
        fail(f"{output}: there is no folder {output.parent}")
    if not output.exists():
        return
    if not output.is_file():
        fail(f"{output} is not a plain file. Give -o a name such as site.calibration.")
    try:
        if output.stat().st_size:
            read_calibration(output)
    except NewerCalibrationError:
        fail(f"{output} was written by a newer radiofix. Remove it first, or choose another name.")
    except DamagedCalibrationError:
        fail(f"{output} is damaged, or not a calibration file. Remove it first, or choose another name.")


def _earlier_survey(site: Config) -> "Calibration | None":
    """A survey is hard work: ordinary recordings refine it, and do not replace it."""
    from radiofix.site.calibration_file import read_calibration

    path = site.site.calibration
    if path is None or not path.exists() or not path.stat().st_size:
        return None
    calibration = read_calibration(path)
    return calibration if calibration.surveyed else None


def _next_step(site: Config, config: Path, output: Path) -> str:
    if site.site.calibration and site.site.calibration.resolve() == output.resolve():
        return "A running daemon reads it when it is reloaded."
    relative = os.path.relpath(output.resolve(), config.absolute().parent.resolve())
    path = str(output.resolve()) if relative.startswith("..") else relative
    return f"To use it, add this under [site] in {config}:\n  calibration = {quoted(path)}"
