"""`radiofix record`."""

import math
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from radiofix.cli.options import ConfigOption, SetOption, fail, note
from radiofix.cli.overwriting import refuse_overwriting
from radiofix.config import Config, load_config
from radiofix_drivers.reading import Reading
from radiofix_drivers.transports.files import write_recording

_MOST_NAMED = 5


def record(
    config: ConfigOption,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="CSV for .csv, else JSON Lines; .gz compresses."),
    ],
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop after this long.")] = None,
    target: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Record only this target. May be repeated.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Where the target lies, in metres: a survey point.")
    ] = None,
    floor: Annotated[str | None, typer.Option(metavar="NAME", help="The floor of --at.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing file.")] = False,
    overrides: SetOption = None,
) -> None:
    """Save live readings, for replay and calibration.

    It listens to the same inputs as `run`, until Ctrl-C. It can run beside the daemon, but a serial port
    serves only one of the two. For a survey, record each point to a file of its own, with --target and --at.
    """
    loaded = load_config(config, overrides or ())
    if duration is not None and not 0 < duration < math.inf:
        fail("--duration must be a number of seconds above 0")
    selection = _Selection(loaded, target or [], _survey_point(loaded, at, floor))
    refuse_overwriting("-o", output, config, loaded)
    if output.is_file() and output.stat().st_size and not overwrite:
        fail(f"{output} exists: choose another name, or add --overwrite")

    import uvloop

    from radiofix.service.logs import start_logging

    start_logging()
    try:
        with write_recording(output) as write:
            uvloop.run(_listen(loaded, config, lambda readings: write(selection.apply(readings)), duration))
    except* BrokenPipeError:
        pass  # the reader of the output has had enough
    except* OSError as errors:
        fail(f"cannot write {output}: {getattr(errors.exceptions[0], 'strerror', errors.exceptions[0])}")
    note(selection.summary(output))


async def _listen(
    config: Config, config_file: Path, write: Callable[[list[Reading]], None], duration: float | None
) -> None:
    import asyncio

    from radiofix.service.recorder import record_readings
    from radiofix.service.state import state_file

    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await record_readings(config, state_file(config_file), write, stop, duration)


Place = tuple[float, float, str | None]


def _survey_point(config: Config, at: str | None, floor: str | None) -> Place | None:
    if at is None:
        return None if floor is None else fail("--floor needs --at")
    try:
        x, y = map(float, at.split(","))
    except ValueError:
        fail(f"--at is {at!r}: write two numbers with decimal points, such as 3.5,2")
    xs, ys = zip(*config.site.bounds, strict=True)
    if not (min(xs) <= x <= max(xs) and min(ys) <= y <= max(ys)):
        fail(f"--at {at} is outside site.bounds, {[list(corner) for corner in config.site.bounds]}")
    if floor not in config.floors and (floor is not None or len(config.floors) > 1):
        floors = ", ".join(config.floors)
        fail(f"--floor must be one of {floors}" if floors else "--floor is given, but the site has no floors")
    return x, y, floor


class _Selection:
    """Leaves out the targets that the user does not want kept, and marks the surveyed ones."""

    def __init__(self, config: Config, targets: list[str], place: Place | None) -> None:
        from radiofix.tracking.identity import Identities

        self._identities, self._place = Identities(config), place
        by_name = {table.name: key for key, table in config.targets.items()}
        self._wanted = {
            self._identities.target(by_name.get(target, target))
            or fail(f"--target {target!r} is left out by [tracking]")
            for target in targets
        }
        self._saved = 0
        self._heard: set[str] = set()

    def apply(self, readings: list[Reading]) -> list[Reading]:
        kept = [reading for reading in readings if self._keep(reading)]
        self._saved += len(kept)
        return kept

    def _keep(self, reading: Reading) -> bool:
        if reading.target is None:
            return not self._wanted
        target = self._identities.target(reading.target)
        if target is None or (self._wanted and target not in self._wanted):
            return False
        reading.target = self._identities.unmasked(reading.target)
        if self._place is not None and not self._identities.is_known_point(target):
            reading.x, reading.y, reading.floor = self._place
            if len(self._heard) < _MOST_NAMED:
                self._heard.add(target)
        return True

    def summary(self, output: Path) -> str:
        if not self._saved:
            return f"No readings{' of that target' if self._wanted else ''} arrived, so {output} is empty."
        text = f"Saved {self._saved:,} readings to {output}."
        if len(self._heard) > 1 and not self._wanted:
            heard = ", ".join(map(repr, sorted(self._heard)))
            text += f"\nwarning: several targets are marked as lying at that point: {heard}."
            text += " Unless they all did, record it again with --target."
        return text
