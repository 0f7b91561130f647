"""Orientation from a whole recording: the causal pass, then the smoother on what hindsight observes."""

import numpy as np

from rpdr.arrays import Floats, Vectors, compiled
from rpdr.orientation.attitude import DISTURBED, HARD_IRON, LARGE_OFFSET, Attitude
from rpdr.orientation.blocks import ANCHOR, new_carry, spread, sum_blocks
from rpdr.orientation.compass import distrust, north_variance
from rpdr.orientation.forward import new_memory, run_forward
from rpdr.orientation.iron import EVIDENCE, accumulate, solve
from rpdr.orientation.kalman import STATE, new_state, yaw_error
from rpdr.orientation.records import Records, put_rotation, put_vector, rotation, row, vector
from rpdr.orientation.riot import centred_gravity
from rpdr.orientation.rotations import inverse, length, product, scaled, unit
from rpdr.orientation.settings import Settings
from rpdr.orientation.smoother import smooth
from rpdr.recording import Recording

_ASTRAY = np.radians(30)  # a compass that is further out than this for half the time gives no north to rely on


def smoothed_attitude(recording: Recording, gyr: Vectors, settings: Settings) -> Attitude:
    blocks, turns = sum_blocks(new_carry(), recording.t, recording.acc, gyr, recording.mag)
    anchors, warnings = smooth_blocks(blocks, settings)
    spread(recording.t, turns, anchors)
    if blocks["no_field"].all():
        return Attitude(recording.t, turns, "relative")
    return Attitude(recording.t, turns, "magnetic", warnings)


def smooth_blocks(blocks: Records, settings: Settings) -> tuple[Records, tuple[str, ...]]:
    """An `ANCHOR` for each block, and what is wrong with the magnetometer."""
    anchors = np.empty(len(blocks), ANCHOR)
    seen, offsets = _observe(blocks, settings, anchors)
    states = np.empty(len(blocks), STATE)
    smooth(new_state(settings), blocks, seen, settings, states)
    if settings.riot:
        seen["gravity"] = centred_gravity(blocks, states["attitude"])
    disagreement = _doubt_north(states, settings, seen)
    smooth(new_state(settings), blocks, seen, settings, states)
    _join(blocks, states, anchors)

    read = ~blocks["no_field"]
    astray = np.isinf(seen["north_variance"]) | (abs(disagreement) > _ASTRAY)
    faults = {HARD_IRON: offsets > LARGE_OFFSET, DISTURBED: astray}
    return anchors, tuple(fault for fault, where in faults.items() if 2 * where[read].sum() > read.sum())


def _observe(blocks: Records, settings: Settings, anchors: Records) -> tuple[Records, Floats]:
    """What is `SEEN` in each block, and the hard iron's size there in µT."""
    memory = new_memory(settings)
    notes = run_forward(memory, blocks, settings, anchors)
    seen, gravity = notes["seen"].copy(), centred_gravity(blocks, notes["frame"])
    seen["unfilled"] = 1.0
    if settings.riot:
        seen["gravity"], seen["lag"] = gravity, 0.0
    return seen, _observe_north(memory, blocks, notes, gravity, np.zeros(1, EVIDENCE), settings, seen)


@compiled
def _observe_north(
    memory: Records,
    blocks: Records,
    notes: Records,
    gravity: Vectors,
    later: Records,
    settings: Settings,
    seen: Records,
) -> Floats:
    """Observe north again, backwards, with the hard iron fitted to both sides. Returns that offset's size in µT."""
    iron, sizes = memory[0].iron, np.empty(len(blocks))
    for k in range(len(blocks) - 1, -1, -1):
        note = notes[k]
        accumulate(note.total, 1.0, later[0])
        field = solve(iron, note.total, note.evidence.prior, blocks[k])
        up = unit(row(gravity, k))
        put_vector(seen[k].north, field)
        seen[k].north_variance = north_variance(memory[0].compass, field, up, iron, blocks[k], settings)
        sizes[k] = length(vector(iron.offset))
        accumulate(later[0], note.evidence.kept, note.evidence)
    return sizes


@compiled
def _doubt_north(states: Records, settings: Settings, seen: Records) -> Floats:
    """Give less weight to bearings that the smoothed yaw disagrees with. Returns the disagreements in rad."""
    errors = np.empty(len(states))
    for k in range(len(states)):
        errors[k] = yaw_error(rotation(states[k].attitude), vector(seen[k].north))
        seen[k].north_variance *= distrust(errors[k], 0.0, settings)
    return errors


@compiled
def _join(blocks: Records, states: Records, anchors: Records) -> None:
    """Anchor each block's end, with the rate that leads the gyroscope to the next one without a jump."""
    for k in range(len(blocks)):
        here, rate = rotation(states[k].attitude), scaled(vector(states[k].bias), -1.0)
        if k + 1 < len(blocks) and blocks[k + 1].span > 0:
            unturned = product(rotation(states[k + 1].attitude), inverse(rotation(blocks[k + 1].turn)))
            w, x, y, z = product(inverse(here), unturned)
            rate = scaled((x, y, z), (2.0 if w > 0 else -2.0) / blocks[k + 1].span)
        put_rotation(anchors[k].attitude, here)
        put_vector(anchors[k].rate, rate)
