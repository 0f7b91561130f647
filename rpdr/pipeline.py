"""The stages, wired together."""

from rpdr.orientation import estimate_attitude
from rpdr.orientation.world import world_signals
from rpdr.recording import Recording
from rpdr.trajectory import Steps


def dead_reckon(recording: Recording, method: str = "auto", height: float | None = None) -> Steps:
    if method not in ("auto", "rpdr"):
        from rpdr.methods import METHODS

        return METHODS[method](recording, height)
    from rpdr.heading import step_directions
    from rpdr.steps import detect_steps, step_lengths

    parts = []
    for signals in world_signals(recording, estimate_attitude(recording)):
        cycles = detect_steps(signals)
        length, length_sigma = step_lengths(signals, cycles, height)
        direction, direction_sigma = step_directions(signals, cycles)
        parts.append(Steps(cycles.end, length, direction, length_sigma, direction_sigma, signals.reference))
    return Steps.join(parts)
