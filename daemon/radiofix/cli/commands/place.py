"""`radiofix place`."""

from pathlib import Path
from typing import Annotated

import typer

from radiofix.cli.shared.drops import Drops
from radiofix.cli.shared.options import ConfigOption, SeedOption, SetOption, fail, note, write_output
from radiofix.cli.shared.progress import progress_bar
from radiofix.cli.shared.recording import read_each
from radiofix.config.loading.load import load_with_unplaced

_FEWEST_KNOWN = 3


def place(
    config: ConfigOption,
    readings: Annotated[
        list[Path],
        typer.Argument(metavar="READINGS...", help="Recordings: CSV or JSON Lines, plain or gzipped."),
    ],
    seed: SeedOption = 0,
    overrides: SetOption = None,
) -> None:
    """Find the sensors that have no position, and print their tables.

    It takes three known positions, and sensors that hear each other or the same walking tags.
    """
    site = load_with_unplaced(config, overrides or ())
    from radiofix.placement.linking import network_of
    from radiofix.placement.log import Log
    from radiofix.placement.report import tables, warnings
    from radiofix.placement.verdict import placements_of

    drops = Drops()
    log = Log(site, drops)
    read_each(site, readings, drops, log.read)
    network, files = network_of(site, log, drops), ", ".join(map(str, readings))
    drops.report()
    if not network.unplaced:
        note(f"Every sensor of {files} has a position in {config} already.")
        return
    if (known := network.known_places) < _FEWEST_KNOWN:
        fail(
            f"{config}: it takes {_FEWEST_KNOWN} different known positions, and there are {known}. "
            "Measure sensors that are far apart and not on one line, and give each its position."
        )
    if not network.links:
        fail(
            f"{files}: nothing links the sensors. It takes the rssi or range of one sensor at another, "
            "or of a tag at three sensors at once."
        )
    with progress_bar("Placing") as advance:
        placements = placements_of(site, network, seed, advance)
    write_output(tables(site, network, placements).encode())
    for warning in warnings(site, network, placements):
        note(f"warning: {warning}")
    if any(network.sensors[each.sensor] in site.sensors for each in placements):
        note(f"Where {config} has a table of the same name, replace it: its other keys are repeated here.")
