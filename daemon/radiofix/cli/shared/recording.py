"""The READINGS argument."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from radiofix.cli.shared.drops import Drops
from radiofix.cli.shared.overview import Overview
from radiofix.cli.shared.progress import progress_bar
from radiofix.config import Config
from radiofix_drivers.reading import Reading, Refusal

if TYPE_CHECKING:
    from radiofix_drivers.table import ReadingTable


def recorded_tables(
    config: Config, path: Path, overview: Overview, drops: Drops, advance: Callable[[float], None]
) -> Iterator["ReadingTable"]:
    """By time, and with their sensors' poses in site coordinates."""
    from radiofix.poses.placing import Placer
    from radiofix_drivers.recordings.tables import read_tables

    placer = Placer(config, lambda refusal: drops(Refusal(refusal.reason, f"{path}: {refusal.detail}")))
    return (placer.place_all(table)[0] for table in overview.watching(read_tables(path, drops, advance)))


def read_each(
    site: Config, paths: Iterable[Path], drops: Drops, read: Callable[[Iterable[Reading]], None]
) -> None:
    """Give `read` each recording once, and say what was in it."""
    for path in dict.fromkeys(paths):
        overview = Overview(path)
        with progress_bar("Reading") as advance:
            read(chain.from_iterable(recorded_tables(site, path, overview, drops, advance)))
        overview.report()
