"""A picture of every level's walkable space and graph, in local metres."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rpdr.floorplan.drawing import COLOURS, draw_level, fill
from rpdr.floorplan.plan import Cell, Floorplan, Node
from rpdr.floorplan.summary import KIND_NAMES, unreachable

_GRAPH, _UNREACHABLE, _OUTSIDE = "#2563eb", "#f5a3a3", "#f4f5f7"
_PANEL_AREA = 70.0  # square inches, for a single level
_LEAST_WIDTH = 10.0  # inches, which the legend needs
_MARGIN = 0.03  # of the plan's longer side


def draw_plan(plan: Floorplan) -> Figure:
    """One panel per level. Each dot is a space, and each line leads through an opening to the next."""
    bounds = shapely.total_bounds([[level.walkable, level.walls] for level in plan.levels.values()]).reshape(2, 2)
    low, high = bounds + _MARGIN * np.ptp(bounds, axis=0).max() * np.array([[-1], [1]])
    count, shape = len(plan.levels), float(np.clip((high - low)[1] / (high - low)[0], 0.3, 1.5))
    columns = min(max(round(np.sqrt(count * shape)), 1), count)
    rows = -(-count // columns)
    wide = np.sqrt(_PANEL_AREA / np.sqrt(count) / shape)
    figure = Figure(
        figsize=(max(columns * wide, _LEAST_WIDTH), rows * (wide * shape + 0.5) + 0.5), layout="constrained"
    )
    cut_off = unreachable(plan)
    for index, number in enumerate(plan.levels, start=1):
        axes = figure.add_subplot(rows, columns, index, aspect="equal", facecolor=_OUTSIDE)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_title(f"Level {number}", loc="left", size=11, weight="bold")
        axes.set_title("metres, north up" if plan.frame.north_known else "metres, north unknown", loc="right", size=8)
        axes.tick_params(labelsize=8)
        draw_level(axes, plan, number)
        _draw_graph(axes, plan, number, cut_off)
    names = {**KIND_NAMES, Cell.WALL: "walls"}
    handles = [
        *(Patch(facecolor=COLOURS[kind], edgecolor="grey", linewidth=0.4, label=name) for kind, name in names.items()),
        Patch(facecolor=_UNREACHABLE, label="unreachable"),
        Line2D([], [], color=_GRAPH, linewidth=0.8, marker=".", label="graph"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False, fontsize=8)
    return figure


def _draw_graph(axes: Axes, plan: Floorplan, number: int, cut_off: list[Node]) -> None:
    spaces, at = plan.levels[number].spaces, dict(plan.graph.nodes(data="at"))
    fill(axes, [spaces[i].geometry for level, i in cut_off if level == number], color=_UNREACHABLE, zorder=2.5)
    ways = [(at[way.a], way.at, at[way.b]) for way in plan.openings if way.a[0] == way.b[0] == number]
    axes.add_collection(LineCollection(ways, colors=_GRAPH, linewidths=0.6, alpha=0.45, zorder=5), autolim=False)
    axes.plot(*np.transpose([at[number, i] for i in range(len(spaces))]), ".", color=_GRAPH, markersize=3, zorder=6)
