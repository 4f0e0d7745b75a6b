"""`radiofix check`."""

from radiofix.cli.options import ConfigOption, SetOption, printable, write_output
from radiofix.cli.plotting import PlotOption, require_plotting, save_plot
from radiofix.config import load_config


def check(config: ConfigOption, plot: PlotOption = None, overrides: SetOption = None) -> None:
    """Check a configuration, and warn of a weak sensor layout.

    Exits with 0 if the daemon would accept it, warnings or not, and with 2 otherwise. --plot draws the best
    accuracy that the layout allows at each spot.
    """
    site = load_config(config, overrides or ())
    if plot:
        require_plotting(plot)
    from radiofix.cli.check_report import summary, warnings
    from radiofix.site.calibration_file import read_calibration
    from radiofix.site.coverage import coverage
    from radiofix.site.layout import site_layout

    layout = site_layout(site)
    calibration = read_calibration(site.site.calibration) if site.site.calibration else None
    floors = coverage(site, calibration)
    lines = [
        f"{config} is valid.",
        *(f"  {label:12} {text}" for label, text in summary(site, layout, floors)),
        *(f"warning: {warning}" for warning in warnings(site, layout, floors, calibration)),
    ]
    write_output(printable("\n".join([*lines, ""])).encode())
    if plot:
        from radiofix.evaluation.plots import draw_coverage

        save_plot(draw_coverage(site, floors), plot)
