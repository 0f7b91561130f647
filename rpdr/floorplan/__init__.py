"""From GeoJSON, as people draw and export it, to walkable space and a graph."""

from rpdr.floorplan.loading import load_floorplan
from rpdr.floorplan.plan import Cell, Floorplan, Level, Opening, Space

__all__ = ["Cell", "Floorplan", "Level", "Opening", "Space", "load_floorplan"]
