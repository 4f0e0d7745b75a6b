"""The READINGS argument."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from radiofix.cli.drops import Drops
from radiofix.cli.overview import Overview
from radiofix.cli.progress import progress_bar
from radiofix.config import Config
from radiofix_drivers.reading import Reading, Refusal
from radiofix_drivers.transports.files import read_recording


def recorded_readings(
    config: Config, path: Path, overview: Overview, drops: Drops, advance: Callable[[float], None]
) -> Iterator[Reading]:
    """By time, and with their sensors' poses in site coordinates."""
    from radiofix.poses.placing import Placer

    placer = Placer(config, lambda refusal: drops(Refusal(refusal.reason, f"{path}: {refusal.detail}")))
    return filter(placer.place, overview.watching(read_recording(path, drops, advance)))


def read_each(
    site: Config, paths: Iterable[Path], drops: Drops, read: Callable[[Iterable[Reading]], None]
) -> None:
    """Give `read` each recording once, and say what was in it."""
    for path in dict.fromkeys(paths):
        overview = Overview(path)
        with progress_bar("Reading") as advance:
            read(recorded_readings(site, path, overview, drops, advance))
        overview.report()
