"""`radiofix check`."""

from radiofix.cli.options import ConfigOption, SetOption, printable, write_output
from radiofix.cli.overwriting import refuse_overwriting
from radiofix.cli.plotting import PlotOption, require_plotting, save_plot
from radiofix.config import load_config


def check(config: ConfigOption, plot: PlotOption = None, overrides: SetOption = None) -> None:
    """Check a configuration and its sensor layout.

    Exits with 0 if it is valid, warnings or not, and with 2 otherwise. --plot draws the best
    accuracy that the layout allows at each spot.
    """
    site = load_config(config, overrides or ())
    if plot:
        refuse_overwriting("--plot", plot, config, site)
        require_plotting(plot)
    from radiofix.cli.check_pictures import picture_remarks
    from radiofix.cli.check_report import summary, warnings
    from radiofix.site.calibration_file import read_calibration
    from radiofix.site.coverage import coverage
    from radiofix.site.layout import site_layout
    from radiofix.web.scenery import plan_picture

    layout = site_layout(site)
    calibration = read_calibration(site.site.calibration) if site.site.calibration else None
    floors = coverage(site, calibration)
    for level in range(len(floors)):
        plan_picture(site, level)  # refuses one that the map could not show
    pictures = picture_remarks(site, layout)
    lines = [
        f"{config} is valid.",
        *(f"  {label:12} {text}" for label, text in summary(site, layout, floors, pictures.summary)),
        *(f"warning: {warning}" for warning in warnings(site, layout, floors, calibration)),
        *(f"warning: {warning}" for warning in pictures.warnings),
    ]
    write_output(printable("\n".join([*lines, ""])).encode())
    if plot:
        from radiofix.evaluation.plots import draw_coverage

        save_plot(draw_coverage(site, floors), plot)
