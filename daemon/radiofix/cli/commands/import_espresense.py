"""`radiofix import-espresense`."""

from pathlib import Path
from typing import Annotated

import typer

from radiofix.cli.shared.options import fail, note, printable, write_output
from radiofix.config import ConfigError, load_config
from radiofix.config.write import to_toml


def import_espresense(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The companion's config.yaml.")],
) -> None:
    """Print a configuration for an ESPresense-companion one.

    Floors, rooms, nodes, devices, GPS and the broker are carried over; whatever is not is listed on stderr.

    Example: radiofix import-espresense config.yaml > radiofix.toml
    """
    from radiofix.importers.espresense.companion import read_companion
    from radiofix.importers.espresense.translation import translate

    companion, passed_over = read_companion(file)
    try:
        tables, notes = translate(companion, passed_over)
    except ConfigError as error:
        fail(f"{file}: {error}")
    if not tables["sensors"]:
        reasons = [line for line in notes if line.startswith("node ")]
        fail("\n  ".join([f"{file}: it has no usable node; each needs a name and a point", *reasons]))
    try:
        load_config(tables)
    except ConfigError as error:
        fail(f"{file}: correct it first, since the result would be refused: {error}")
    heading = "Not carried over, or changed:"
    comments = [
        "Imported from ESPresense-companion.",
        *([heading] if notes else []),
        *(f"- {n}" for n in notes),
    ]
    header = "".join(f"# {printable(' '.join(line.splitlines()))}\n" for line in comments)
    write_output(f"{header}\n{to_toml(tables)}".encode())
    if notes:
        note("\n  ".join([heading, *notes]))
