"""`radiofix check`."""

from radiofix.cli.shared.options import ConfigOption, SetOption, printable, write_output
from radiofix.cli.shared.overwriting import refuse_overwriting
from radiofix.cli.shared.plotting import PlotOption, require_plotting, save_plot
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
    from radiofix.cli.commands.check.findings import findings

    found = findings(site)
    lines = [
        f"{config} is valid.",
        *(f"  {label:12} {text}" for label, text in found.summary),
        *(f"warning: {warning}" for warning in found.warnings),
    ]
    write_output(printable("\n".join([*lines, ""])).encode())
    if plot:
        from radiofix.evaluation.plots import draw_coverage

        save_plot(draw_coverage(site, found.floors), plot)
