"""Track a simulated walk, and save it as a table and a picture. For your own, pass the path of an app's export."""

import rpdr
from rpdr.simulation import simulate_walk

recording = simulate_walk([(0, 0), (30, 0), (30, 20), (0, 20)], placement="pocket").recording

track = rpdr.track(recording, height=1.75)
print(f"{len(track)} steps and {track.distance:.0f} m, ending {track.x[-1]:.1f} m east and {track.y[-1]:.1f} m north")
track.save("simple.csv")
track.plot("simple.png")
