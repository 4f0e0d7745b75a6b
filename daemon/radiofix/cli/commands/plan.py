"""`radiofix plan`."""

import math
from typing import Annotated

import typer

from radiofix.cli.shared.options import ConfigOption, SetOption, fail, note, write_output
from radiofix.cli.shared.overwriting import refuse_overwriting
from radiofix.cli.shared.plotting import PlotOption, require_plotting, save_plot
from radiofix.cli.shared.progress import progress_bar
from radiofix.config import ConfigError
from radiofix.config.loading.load import load_with_no_sensors

_FURTHEST = 1e7  # metres


def plan(
    config: ConfigOption,
    add: Annotated[
        int, typer.Option(min=0, max=100, metavar="N", help="How many sensors. 0 assesses those that it has.")
    ],
    like: Annotated[
        str | None,
        typer.Option(metavar="SENSOR", help="Copy this sensor's kind and height, and not the usual one's."),
    ] = None,
    gateway: Annotated[
        str | None,
        typer.Option(metavar="X,Y,Z", help="Sensors relay by radio to a gateway here. Keep them connected."),
    ] = None,
    link_range: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="With --gateway: the distance at which half of the links work."),
    ] = None,
    plot: PlotOption = None,
    overrides: SetOption = None,
) -> None:
    """Propose places for more sensors, and print their tables.

    They are the walkable places that most improve the accuracy that the layout allows.
    """
    if (gateway is None) != (link_range is None):
        fail("a mesh takes both --gateway X,Y,Z and --link-range METRES")
    if link_range is not None and not 0 < link_range < _FURTHEST:
        fail(f"--link-range {link_range:g}: it must be a distance in metres, above 0")
    place = None if gateway is None else _place(gateway)
    site = load_with_no_sensors(config, overrides or ())
    if plot:
        refuse_overwriting("--plot", plot, config, site)
        require_plotting(plot)
    from radiofix.planning import Mesh, plan_sensors
    from radiofix.planning.report import summary, tables
    from radiofix.site.calibration_file import read_calibration

    mesh = Mesh(place, link_range) if place and link_range else None
    calibration = read_calibration(site.site.calibration) if site.site.calibration else None
    try:
        with progress_bar("Planning") as advance:
            proposal = plan_sensors(site, add, calibration, like=like, mesh=mesh, advance=advance)
    except ConfigError as error:
        fail(f"{config}: {error}")
    write_output(tables(proposal).encode())
    if moving := [name for name, sensor in site.sensors.items() if sensor.moving]:
        note(f"Left out, because they move: {', '.join(moving)}.")
    for line in summary(proposal):
        note(line)
    if plot:
        from radiofix.planning.picture import draw_plan

        save_plot(draw_plan(proposal, mesh), plot)


def _place(text: str) -> tuple[float, float, float]:
    try:
        x, y, z = map(float, text.split(","))
    except ValueError:
        x = y = z = math.nan
    if not math.hypot(x, y, z) < _FURTHEST:
        fail(f"--gateway {text}: it must be x, y and z in metres, as in --gateway 2.5,0,1.8")
    return x, y, z
