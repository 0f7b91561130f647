"""Track on a drawing of your own: in millimetres, with its own layer names, and with north to the right."""

from shapely import LineString

import rpdr
from rpdr.simulation import simulate_walk

# An L-shaped corridor, 2 m wide. A path to a GeoJSON file serves as well as this dictionary.
walls = LineString([(0, 0), (20_000, 0), (20_000, 15_000), (18_000, 15_000), (18_000, 2_000), (0, 2_000), (0, 0)])
drawing = {
    "type": "FeatureCollection",
    "features": [{"type": "Feature", "properties": {"Layer": "A-101"}, "geometry": walls.__geo_interface__}],
}
start = (1_000, 1_000)

plan = rpdr.load_floorplan(drawing, kinds={"A-101": "wall"}, scale=0.001, north=90, anchor=(*start, 8.5, 47.4))
print(f"{plan.levels[0].walkable.area:.0f} m² to walk on")

# A simulated walk down the corridor, in metres east and north. For a real one, use rpdr.load("walk.zip").
walk = simulate_walk([(0, 0), (0, 18), (-12, 18)], place=(8.5, 47.4))
track = rpdr.track(walk.recording, floorplan=plan, start=start)
print(f"The walk ends {track.x[-1]:.1f} m east and {track.y[-1]:.1f} m north of its start (truly -12 and 18),")
print(f"at longitude {track.lon[-1]:.6f}, latitude {track.lat[-1]:.6f}")
