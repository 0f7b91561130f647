"""Score a simulated walk against its waypoints and its step times, and write a report."""

import rpdr
from rpdr.simulation import simulate_walk

walk = simulate_walk([(0, 0), (30, 0), (30, 20), (0, 20)], placement="pocket")
track = rpdr.track(walk.recording)

# Every tenth step is a waypoint, in metres from the start. A CSV, GeoJSON, GPX or TUM file would do as well.
waypoints = {"t": walk.t[::10], "x": walk.position[::10, 0], "y": walk.position[::10, 1]}
result = rpdr.evaluate(track, waypoints)
print(result)
result.report("scored.html")

aligned = rpdr.evaluate(track, waypoints, align="rigid")
print(f"\nShifted and turned onto the truth, the RMS error is {aligned.figures['rms_m']:.2f} m\n")

print(rpdr.evaluate(track, {"t": walk.t}))
