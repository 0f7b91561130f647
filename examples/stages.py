"""The stages of method="rpdr", one at a time, on a simulated walk."""

from rpdr.heading import step_directions
from rpdr.matching import Prior, Steps, locate
from rpdr.orientation import estimate_attitude, world_signals
from rpdr.simulation import Shake, simulate_walk
from rpdr.steps import classify_periodicity, find_candidates, step_lengths, validate_steps

recording = simulate_walk([(0, 0), (30, 0), (30, 20)], placement="pocket", events=[Shake(20, 5)]).recording

attitude = estimate_attitude(recording)
(signals,) = world_signals(recording, attitude)  # one per stretch between gaps
print(f"The gait is asymmetric {classify_periodicity(signals).asymmetric.mean():.0%} of the time")

candidates = find_candidates(signals)
cycles = candidates[validate_steps(signals, candidates)]
print(f"{len(cycles)} of {len(candidates)} candidates are steps")

length, length_sigma = step_lengths(signals, cycles, height=1.75)
direction, direction_sigma = step_directions(signals, cycles)
steps = Steps(cycles.end, length, direction, length_sigma, direction_sigma, signals.reference)

track = locate(steps, recording, Prior(start=(8.5, 47.4)))
print(f"The walk ends {track.x[-1]:.1f} m east and {track.y[-1]:.1f} m north, give or take {track.radius[-1]:.1f} m")
