"""From GeoJSON, as people draw and export it, to walkable space and a graph.

sources ─ features ─ frame ─ meaning (dialects, vocabulary) ─ storeys ─ areas (linework) ─ shafts
        ─ layout (doors) ─ levels (raster)
"""

from rpdr.floorplan.export import save_graph
from rpdr.floorplan.loading import load_floorplan
from rpdr.floorplan.plan import Floorplan

__all__ = ["Floorplan", "load_floorplan", "save_graph"]
