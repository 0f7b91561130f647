"""Doors, drawn as points, lines or polygons, become gaps that pierce their wall."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from rpdr.arrays import Floats
from rpdr.floorplan.findings import Findings
from rpdr.floorplan.shapes import Shape, geometries, grow

DOOR_REACH = 0.6  # m: how far from its wall a door may be drawn, and how much wall it may leave standing
_POINT_DOOR_WIDTH = 1.2  # m; generous, as a point says little of where the jambs are
_NARROWEST_DOOR = 0.7  # m
_SILL = 0.1  # m: how far a gap reaches past each face of its wall
_PROBES = np.arange(0.01, DOOR_REACH + _SILL, 0.02)  # m beyond the door at which wall is looked for
_WORTH_A_WARNING = 0.02  # m of wall left standing


def doorways(doors: Sequence[Shape], walls: BaseGeometry, findings: Findings) -> list[BaseGeometry]:
    """The floor of each door, reaching through the wall that it stands in."""
    shapely.prepare(walls)
    faces = _faces(walls) if any(door.dimension == 0 for door in doors) else None
    gaps = []
    for door in doors:
        outline = door.geometry if door.dimension else _along_nearest_face(door.geometry, faces)
        centre, axes, half = _rectangle(outline)
        # A door is crossed the short way, unless that runs along a wall thicker than the door is wide.
        ways = (0, 1) if door.dimension == 2 else (0,)
        standing = [_wall_beyond(walls, centre, axes[way], half[way]) for way in ways]
        way = next((way for way in ways if standing[way] is not None), 0)
        behind, ahead = standing[way] or (0.0, 0.0)
        if door.dimension == 2 and max(behind, ahead) > _WORTH_A_WARNING:
            findings.repaired("doors that did not pierce their wall were extended", door.label)
        side = axes[1 - way] * max(half[1 - way], _NARROWEST_DOOR / 2)
        back, front = (centre + axes[way] * sign * (half[way] + m + _SILL) for sign, m in ((-1, behind), (1, ahead)))
        gaps.append(shapely.Polygon([back - side, back + side, front + side, front - side]))
    return gaps


def _faces(walls: BaseGeometry) -> shapely.STRtree:
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(walls)), return_index=True)
    segments = np.stack([points[:-1], points[1:]], axis=1)[ring[1:] == ring[:-1]]
    return shapely.STRtree(shapely.linestrings(segments) if len(segments) else geometries([]))


def _along_nearest_face(point: BaseGeometry, faces: shapely.STRtree) -> BaseGeometry:
    """A line of a door's width through the point, parallel to the longest stretch of wall beside it."""
    near = faces.geometries[faces.query(point, "dwithin", DOOR_REACH)]
    if not len(near):
        return grow(point, _POINT_DOOR_WIDTH / 2)
    beside = shapely.length(shapely.intersection(near, point.buffer(_POINT_DOOR_WIDTH))) - shapely.distance(near, point)
    start, end = shapely.get_coordinates(near[beside.argmax()])
    along = (end - start) / np.hypot(*(end - start))
    foot = start + along * ((shapely.get_coordinates(point)[0] - start) @ along)
    return shapely.LineString([foot - along * _POINT_DOOR_WIDTH / 2, foot + along * _POINT_DOOR_WIDTH / 2])


def _rectangle(outline: BaseGeometry) -> tuple[Floats, Floats, Floats]:
    """The centre, unit axes and half-lengths of the smallest rectangle around a shape, short axis first."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(outline))[:4]
    if len(corners) < 4:  # a straight line
        return _rectangle(grow(outline, 1e-3))
    sides = corners[[1, 3]] - corners[0]
    lengths = np.hypot(*sides.T)
    order = np.argsort(lengths)
    return corners.mean(axis=0), (sides / lengths[:, None])[order], lengths[order] / 2


def _wall_beyond(walls: BaseGeometry, centre: Floats, axis: Floats, half: float) -> tuple[float, float] | None:
    """Metres to the far face of the wall behind and ahead of a door; None if the wall goes on and on."""
    depths = []
    for sign in (-1, 1):
        solid = shapely.contains_xy(walls, *(centre + sign * (half + _PROBES[:, None]) * axis).T)
        first = int(solid.argmax())
        if solid[first:].all() and _PROBES[first] < _SILL:
            return None
        # A wall that begins further off and does not end is another wall, such as the back of a cupboard.
        depths.append(0.0 if not solid.any() or solid[first:].all() else float(_PROBES[first + solid[first:].argmin()]))
    return depths[0], depths[1]
