"""A picture of every level's walkable space and graph, in local metres."""

import math
from itertools import combinations

import networkx
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from shapely.geometry.base import BaseGeometry

from rpdr.floorplan.drawing import COLOURS, draw_level, fill
from rpdr.floorplan.plan import Cell, Floorplan, Node
from rpdr.floorplan.shapes import grow
from rpdr.floorplan.summary import KIND_NAMES, unreachable

Place = tuple[float, float]

_LEEWAY = 0.3  # m by which a straight line may leave its space
_BEND = 2.0  # m between the bends of any other line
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
    spaces, graph = plan.levels[number].spaces, plan.graph
    fill(axes, [spaces[i].geometry for level, i in cut_off if level == number], color=_UNREACHABLE, zorder=2.5)
    centres, lines = [graph.nodes[number, i]["at"] for i in range(len(spaces))], []
    for i, (space, centre) in enumerate(zip(spaces, centres, strict=True)):
        exits = [at for _, (level, _), at in graph.edges((number, i), data="at") if level == number]
        lines += _ways(space.geometry, centre, exits)
    axes.add_collection(LineCollection(lines, colors=_GRAPH, linewidths=0.6, alpha=0.6, zorder=5), autolim=False)
    axes.plot(*np.transpose(centres), ".", color=_GRAPH, markersize=3, zorder=6)


def _ways(space: BaseGeometry, centre: Place, exits: list[Place]) -> list[tuple[Place, Place]]:
    """Lines from a space's dot to its openings: straight if they stay inside, else along its middle."""
    straight = [(centre, at) for at in exits]
    if not exits or shapely.covers(grow(space, _LEEWAY), shapely.linestrings(straight)).all():
        return straight
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(space.segmentize(_BEND)))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    sides = [list(map(tuple, middles)) for middles in ((corners[:, 1:] + corners[:, :-1]) / 2).tolist()]
    mesh = networkx.Graph()
    mesh.add_weighted_edges_from((a, b, math.dist(a, b)) for own in sides for a, b in combinations(own, 2))
    ends = [centre, *exits]
    for end, nearest in zip(ends, shapely.STRtree(triangles).nearest(shapely.points(ends)), strict=True):
        mesh.add_weighted_edges_from((end, side, math.dist(end, side)) for side in sides[nearest])
    before, _ = networkx.dijkstra_predecessor_and_distance(mesh, centre)
    lines = {}
    for at in exits:
        while before.get(at) and at not in lines:
            lines[at] = before[at][0]
            at = lines[at]
    return list(lines.items())
