"""What the experiments' tables and figures share."""

from contextlib import contextmanager

import numpy as np


def standard_error(values):
    return np.std(values, ddof=1) / np.sqrt(len(values))


def with_error(values, digits=3, sign=""):
    """The mean and its standard error."""
    return f"{np.mean(values):{sign}.{digits}f} ± {standard_error(values):.{digits}f}"


@contextmanager
def panels(path, rows, columns, height=3.1):
    """Give the axes, and save the figure with the first one's legend below."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.5, 0.6 + height * rows), layout="constrained")
    axes = np.ravel(figure.subplots(rows, columns))
    for each in axes:
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    yield axes
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
