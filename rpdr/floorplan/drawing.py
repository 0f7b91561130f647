"""A level as rpdr understands it, on Matplotlib axes, in local metres."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from shapely.geometry.base import BaseGeometry

from rpdr.floorplan.plan import Cell, Floorplan
from rpdr.floorplan.shapes import geometries, polygons

COLOURS = {
    Cell.OPEN: "#ffffff",
    Cell.ROOM: "#edf1f7",
    Cell.DOOR: "#fdf0d2",
    Cell.UNLIKELY: "#dde2ea",
    Cell.STAIRS: "#d3eedd",
    Cell.LIFT: "#e4daf7",
    Cell.WALL: "#566173",
}
_EDGE = "#b4bcc9"


def draw_level(axes: Axes, plan: Floorplan, level: int) -> None:
    """Draw the floor, its spaces and its walls below z-order 5. The axes' limits are left alone."""
    own = plan.levels[level]
    _fill(axes, [own.walkable], facecolor=COLOURS[Cell.OPEN], edgecolor=_EDGE, linewidth=0.9, zorder=1)
    for kind, colour in COLOURS.items():
        spaces = [space.geometry for space in own.spaces if space.kind is kind]
        edge = 0.0 if kind in (Cell.OPEN, Cell.DOOR) else 0.4
        _fill(axes, spaces, facecolor=colour, edgecolor=_EDGE, linewidth=edge, zorder=2)
    _fill(axes, [own.walls], color=COLOURS[Cell.WALL], linewidth=0.3, zorder=3)


def _fill(axes: Axes, areas: list[BaseGeometry], **style: object) -> None:
    """All the areas as one patch, which draws far faster than a patch each."""
    rings = shapely.get_rings(shapely.orient_polygons(polygons(geometries(areas))))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    if len(points):
        codes = np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO)
        codes[np.diff(ring, append=-1) != 0] = Path.CLOSEPOLY
        axes.add_artist(PathPatch(Path(points, codes), **style))
