"""A level as rpdr understands it, on Matplotlib axes, in local metres."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from shapely.geometry.base import BaseGeometry

from rpdr.floorplan.plan import Cell, Floorplan, Level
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
_NAMED = (Cell.ROOM, Cell.STAIRS, Cell.LIFT)
_FONT_SIZE, _LETTER_WIDTH = 7.0, 0.6  # points, and a letter's share of that
_NAME_STYLE: dict[str, Any] = {
    "size": _FONT_SIZE,
    "color": "#7c8698",
    "zorder": 4,
    "clip_on": True,
    "parse_math": False,
}
_LAST_LETTER = "\u052f"  # Matplotlib's own font has Latin, Greek and Cyrillic


def draw_level(axes: Axes, plan: Floorplan, level: int) -> None:
    """Draw the floor, its spaces and its walls below z-order 5. The axes' limits are left alone."""
    own = plan.levels[level]
    fill(axes, [own.walkable], facecolor=COLOURS[Cell.OPEN], edgecolor=_EDGE, linewidth=0.9, zorder=1)
    for kind, colour in COLOURS.items():
        spaces = [space.geometry for space in own.spaces if space.kind is kind]
        edge = 0.0 if kind in (Cell.OPEN, Cell.DOOR) else 0.4
        fill(axes, spaces, facecolor=colour, edgecolor=_EDGE, linewidth=edge, zorder=2)
    fill(axes, [own.walls], color=COLOURS[Cell.WALL], linewidth=0.3, zorder=3)
    _write_names(axes, own)


def _write_names(axes: Axes, level: Level) -> None:
    """Name the spaces that have room for it at the axes' present scale."""
    points_per_metre = axes.bbox.width / axes.figure.dpi * 72 / np.ptp(axes.get_xlim())
    for space in level.spaces:
        width = len(space.name) * _LETTER_WIDTH * _FONT_SIZE / points_per_metre
        if (
            not space.name
            or space.kind not in _NAMED
            or max(space.name) > _LAST_LETTER
            or space.geometry.length < width
        ):
            continue
        centre = space.geometry.centroid
        for x, y in ((centre.x, centre.y), (centre.x, (centre.y + 3 * space.geometry.bounds[3]) / 4)):
            height = _FONT_SIZE / points_per_metre
            if space.geometry.contains(shapely.box(x - width / 2, y, x + width / 2, y + height)):
                axes.text(x, y, space.name, ha="center", va="bottom", **_NAME_STYLE)
                break


def fill(axes: Axes, areas: list[BaseGeometry], **style: object) -> None:
    """All the areas as one patch, which draws far faster than a patch each."""
    rings = shapely.get_rings(shapely.orient_polygons(polygons(geometries(areas))))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    if len(points):
        codes = np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO)
        codes[np.diff(ring, append=-1) != 0] = Path.CLOSEPOLY
        axes.add_artist(PathPatch(Path(points, codes), **style))
