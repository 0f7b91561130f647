"""Track a walk while it happens: push samples as they come, and get each step once it is settled."""

import numpy as np

import rpdr
from rpdr.simulation import demo, simulate_walk

# A simulated walk out of the sample office's lobby stands in for the phone.
walk = simulate_walk([(0, 0), (3.5, 0), (4.8, 4.2), (6.5, 5.25), (15, 5.25)], place=demo.START).recording
assert walk.gyr is not None and walk.mag is not None

tracker = rpdr.Tracker(floorplan=demo.OFFICE, start=demo.START)
for rows in np.array_split(np.arange(len(walk.t)), round(walk.duration / 0.2)):
    now = walk.t[rows[-1]]
    for step in tracker.push(walk.t[rows], walk.acc[rows], walk.gyr[rows], walk.mag[rows]):
        print(f"{now:4.1f} s: the step at {step.t:4.1f} s led to {step.x:4.1f}, {step.y:4.1f} ± {step.radius:.1f} m")
print(f"{len(tracker.finish())} more steps were settled at the end")
for warning in tracker.warnings:
    print("warning:", warning)
