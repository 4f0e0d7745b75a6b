"""The coverage before and after, on one scale. matplotlib is an optional dependency."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from radiofix.evaluation.plots import STYLE, paint_coverage
from radiofix.planning.mesh import CONNECTED, Connectivity, Mesh
from radiofix.planning.proposal import Plan
from radiofix.site.coverage import Coverage
from radiofix.site.layout import Layout, floor_at, site_layout

_PANEL = 6.0  # inches
_FAINTEST = 0.1  # the probability of a link that is still drawn
_RED = "#d6204b"
_MARKS: dict[str, dict[str, Any]] = {
    "new sensor": {"marker": "o", "markerfacecolor": _RED, "markeredgecolor": "white", "markersize": 10},
    "gateway": {"marker": "*", "markerfacecolor": "white", "markeredgecolor": "black", "markersize": 15},
    "its loss cuts others off": {"marker": "o", "fillstyle": "none", "color": "black", "markersize": 17},
    "not connected": {"marker": "x", "color": _RED, "markersize": 14, "markeredgewidth": 2},
}


@mpl.rc_context(STYLE)
def draw_plan(plan: Plan, mesh: Mesh | None) -> Figure:
    stages = {"before": plan.before, "after": plan.after} if plan.sensors else {"now": plan.after}
    shown = {title: stage for title, stage in stages.items() if stage}
    site = site_layout(plan.after.config)
    (width, depth), rows = site.high - site.low, len(site.elevations)
    height = float(np.clip(_PANEL * 0.85 * depth / width, 2.0, _PANEL)) + 0.6
    figure = Figure(figsize=(_PANEL * len(shown) + 1.5, height * rows + 0.8), layout="constrained")
    columns = figure.subplots(rows, len(shown), squeeze=False).T
    # One limit for both, or more sensors would raise the bar and seem to add blind spots.
    limit = max(floor.limit for stage in shown.values() for floor in stage.floors)
    panels = [
        (axes, stage.config, level, Coverage(stage.floors[level].error, limit))
        for column, stage in zip(columns, shown.values(), strict=True)
        for level, axes in enumerate(column)
    ]
    keys: list[Artist] = [paint_coverage(figure, panels)]
    marked = set()
    for column, (title, stage) in zip(columns, shown.items(), strict=True):
        layout = site_layout(stage.config)
        for level, axes in enumerate(column):
            axes.set_title(f"{layout.floors[level]}, {title}" if layout.floors else title)
            here = {
                name: layout.position[index, :2]
                for index, name in enumerate(layout.sensors)
                if layout.floor[index] == level
            }
            marks = {"new sensor": [here[name] for name in plan.sensors if name in here]}
            if mesh and stage.mesh:
                _draw_links(axes, layout, level, mesh, stage.mesh)
                on_this_floor = floor_at(layout.elevations, mesh.gateway[2]) == level
                marks["gateway"] = [np.array(mesh.gateway[:2])] * on_this_floor
                marks["its loss cuts others off"] = [here[n] for n in stage.mesh.relays if n in here]
                marks["not connected"] = [here[n] for n in here if stage.mesh.reach[n] < CONNECTED]
            for label, places in marks.items():
                if places:
                    axes.plot(*np.transpose(places), linestyle="", zorder=6, **_MARKS[label])
                    marked.add(label)
    keys += [
        Line2D([], [], linestyle="", label=label, **_MARKS[label]) for label in _MARKS if label in marked
    ]
    if mesh:
        keys.append(Line2D([], [], color="black", linewidth=0.8, label="link, darker if likelier"))
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, labelspacing=1.1)
    return figure


def _draw_links(axes: Axes, layout: Layout, level: int, mesh: Mesh, state: Connectivity) -> None:
    places = np.vstack([layout.position, mesh.gateway])[:, :2]
    here = np.append(layout.floor, floor_at(layout.elevations, mesh.gateway[2])) == level
    pairs = np.argwhere(np.triu(state.links > _FAINTEST) & here & here[:, None])
    colours = [(0.0, 0.0, 0.0, state.links[one, other]) for one, other in pairs]
    axes.add_collection(LineCollection(list(places[pairs]), colors=colours, linewidths=0.8))
