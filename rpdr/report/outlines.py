"""A floorplan as the JSON that the plan view draws: SVG outlines in local metres."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

if TYPE_CHECKING:
    from rpdr.floorplan.plan import Floorplan, Space

DECIMALS = 2  # of a metre
_MARGIN = 0.04  # of the plan's longer side


def plan_data(plan: Floorplan | None) -> dict[str, Any] | None:
    """What `new PlanView(element, plan)` takes."""
    if plan is None:
        return None
    bounds = shapely.total_bounds([level.walkable for level in plan.levels.values()])
    margin = _MARGIN * (bounds[2:] - bounds[:2]).max()
    return {
        "bounds": (bounds + margin * np.array([-1, -1, 1, 1])).tolist(),
        "north": "N" if plan.frame.north_known else None,
        "levels": [
            {
                "level": int(number),
                "floor": _outline(level.walkable),
                "walls": _outline(level.walls),
                "spaces": [_space(space) for space in level.spaces if not space.geometry.is_empty],
            }
            for number, level in plan.levels.items()
        ],
    }


def _space(space: Space) -> dict[str, Any]:
    data: dict[str, Any] = {"kind": space.kind.name.lower(), "outline": _outline(space.geometry)}
    if space.name:
        west, south, east, north = space.geometry.bounds
        point = shapely.get_coordinates(space.geometry.representative_point())[0]
        width = 2 * min(point[0] - west, east - point[0])
        label = {"point": point.tolist(), "width": width, "height": north - south}
        data |= {"name": space.name, "label": label}
    return data


def _outline(geometry: BaseGeometry) -> str:
    rings = (np.round(ring, DECIMALS).tolist() for ring in _rings(geometry))
    return "".join("M" + " ".join(f"{x},{y}" for x, y in ring) + "z" for ring in rings if ring)


def _rings(geometry: BaseGeometry) -> Iterator[np.ndarray]:
    if hasattr(geometry, "geoms"):
        for part in geometry.geoms:
            yield from _rings(part)
    elif isinstance(geometry, shapely.Polygon):
        yield from (shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(geometry))
    else:
        line = shapely.get_coordinates(geometry)
        yield np.vstack([line, line[-2:0:-1]])  # there and back, so that it encloses nothing to fill
