"""The `--plot` option."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from radiofix.cli.shared.options import fail, note

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw it in a .png, .svg or .pdf file. Needs matplotlib.")
]


def require_plotting(path: Path) -> None:
    """Refuse before the work, and not after it."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        fail(f"--plot {path}: the name must end in .png, .svg, .pdf or .jpg")
    if not path.parent.is_dir():
        fail(f"--plot {path}: there is no folder {path.parent}")
    if not find_spec("matplotlib"):
        fail("--plot needs matplotlib: install it where radiofix is, with `pip install matplotlib`")


def save_plot(figure: "Figure", path: Path) -> None:
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        fail(f"--plot {path}: cannot write it: {error.strerror}")
    note(f"Wrote {path}")
