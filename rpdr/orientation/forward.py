"""The causal pass over blocks: each is observed, and filtered, from what came before it."""

import math

import numpy as np

from rpdr.arrays import compiled
from rpdr.orientation.bias import REST, observe_rest, observe_size
from rpdr.orientation.blocks import true_turn
from rpdr.orientation.compass import COMPASS, distrust, north_variance
from rpdr.orientation.iron import EVIDENCE, IRON, accumulate, gather, solve
from rpdr.orientation.kalman import SEEN, STATE, UNKNOWN_ANGLE, YAW, correct, doubt_tilt, new_state, predict, yaw_error
from rpdr.orientation.records import Record, Records, Vector, helper, put_rotation, put_vector, rotation, vector
from rpdr.orientation.riot import RIOT, observe_gravity
from rpdr.orientation.rotations import IDENTITY, normalised, product, scaled, unit
from rpdr.orientation.settings import Settings

# All that is carried from block to block.
MEMORY = np.dtype(
    [
        ("state", STATE),
        ("frame", float, 4),  # the attitude by the gyroscope alone, which no correction makes jump
        ("riot", RIOT),
        ("rest", REST),
        ("zero_bias_weight", float),  # (rad/s)⁻²
        ("iron", IRON),
        ("compass", COMPASS),
    ]
)

# What the pass leaves for the smoother, per block.
NOTES = np.dtype([("seen", SEEN), ("frame", float, 4), ("evidence", EVIDENCE), ("total", EVIDENCE)])


def new_memory(settings: Settings) -> Records:
    memory = np.zeros(1, MEMORY)
    memory["state"], memory["frame"] = new_state(settings), IDENTITY
    memory["riot"]["frame"] = IDENTITY
    memory["zero_bias_weight"] = settings.bias_sigma**-2
    return memory


def run_forward(memory: Records, blocks: Records, settings: Settings, anchors: Records) -> Records:
    """Fill in an `ANCHOR` for each block, and return each block's `NOTES`."""
    notes = np.zeros(len(blocks), NOTES)
    _run(memory, blocks, settings, anchors, notes)
    return notes


@compiled
def _run(memories: Records, blocks: Records, settings: Settings, anchors: Records, notes: Records) -> None:
    memory = memories[0]
    state = memory.state
    for k in range(len(blocks)):
        block, note = blocks[k], notes[k]
        frame = normalised(product(rotation(memory.frame), true_turn(block, vector(state.bias))))
        put_rotation(memory.frame, frame)
        put_rotation(note.frame, frame)
        predict(state, block, settings)
        note.seen.north_variance = note.seen.bias_variance = math.inf
        observe_gravity(memory.riot, vector(state.bias), block, settings, note.seen)
        doubt_tilt(state, note.seen, settings)
        up = unit(vector(note.seen.gravity))
        observe_rest(memory.rest, state, up, block, note.seen)
        memory.zero_bias_weight = observe_size(memory.zero_bias_weight, state, up, settings, note.seen)
        _observe_north(memory, up, block, settings, note)
        correct(state, note.seen)
        anchors[k].t = block.end
        put_rotation(anchors[k].attitude, rotation(state.attitude))
        put_vector(anchors[k].rate, scaled(vector(state.bias), -1.0))


@helper
def _observe_north(memory: Record, up: Vector, block: Record, settings: Settings, note: Record) -> None:
    iron, state = memory.iron, memory.state
    gather(iron, rotation(memory.frame), block, settings, note.evidence)
    accumulate(iron.total, note.evidence.kept, note.evidence)
    accumulate(note.total, 0.0, iron.total)
    field = solve(iron, iron.total, note.evidence.prior, block)
    put_vector(note.seen.north, field)
    note.seen.north_variance = north_variance(memory.compass, field, up, iron, block, settings)
    if state.covariance[YAW, YAW] < UNKNOWN_ANGLE:
        error = yaw_error(rotation(state.attitude), field)
        note.seen.north_variance *= distrust(error, state.covariance[YAW, YAW], settings)
