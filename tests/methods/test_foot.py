from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from evaluation.corpus import cases
from evaluation.fitting.foot import miss
from rpdr.arrays import GRAVITY
from rpdr.errors import RecordingError
from rpdr.methods.foot import track_foot
from rpdr.recording import Recording
from rpdr.simulation import simulate_walk

SQUARE = np.repeat([[0, 1.4, 0], [1.2, 0, 0], [0, -1.4, 0], [-1.2, 0, 0]], 6, axis=0)


def shoe(moves, mount=None, bias=(0, 0, 0), swing=0.6, rate=200):
    """A simulated shoe that makes these moves, each along a cycloid, pitching and turning to face it."""
    t = np.arange(-5, len(moves) * (swing + 0.5) + 1, 1 / rate)
    begins, facing = np.arange(len(moves)) * (swing + 0.5), np.unwrap(np.arctan2(moves[:, 1], moves[:, 0]))

    def phases(times):
        return 2 * np.pi * np.clip((times[:, None] - begins) / swing, 0, 1)

    def attitude(times):
        phase = phases(times)
        yaw = facing[0] + (phase - np.sin(phase)) / (2 * np.pi) @ np.diff(facing, prepend=facing[0])
        pitch = (0.8 * np.sin(phase) * np.sin(phase / 2) ** 2).sum(axis=1)
        return Rotation.from_euler("ZY", np.column_stack([yaw, pitch])) * (mount or Rotation.identity())

    force = 2 * np.pi / swing**2 * np.sin(phases(t)) @ moves + [0, 0, GRAVITY]
    gyr = (attitude(t - 1e-4).inv() * attitude(t + 1e-4)).as_rotvec() / 2e-4 + bias
    noise, back = np.random.default_rng(0).normal(size=(3, len(t), 3)), attitude(t).inv()
    acc, mag = back.apply(force), back.apply([0, 20, -43])
    return Recording(t, acc + 0.02 * noise[0], gyr + 0.002 * noise[1], mag + 0.3 * noise[2])


def moves_of(steps):
    return np.column_stack([steps.displacement, steps.rise])


@settings(max_examples=6)
@given(st.integers(0, 1000))
def test_every_stride_is_measured_in_any_mounting(seed):
    steps = track_foot(shoe(SQUARE, Rotation.random(random_state=seed), bias=(0.01, -0.02, 0.015)))
    assert steps.reference == "magnetic"
    np.testing.assert_allclose(moves_of(steps), SQUARE, atol=0.1)


def test_without_a_magnetometer_a_loop_still_closes():
    steps = track_foot(replace(shoe(SQUARE, bias=(0.01, -0.02, 0.015)), mag=None))
    assert steps.reference == "relative"
    assert np.linalg.norm(moves_of(steps).sum(axis=0)) < 0.2


def test_stairs_are_climbed_and_the_floor_stays_level():
    moves = np.repeat([[0, 1.4, 0], [0, 0.56, 0.34], [0, 1.4, 0], [0, 0.56, -0.34]], [3, 6, 3, 2], axis=0)
    rise = track_foot(shoe(moves)).rise
    np.testing.assert_allclose(rise, moves[:, 2], atol=0.02)
    assert (rise[moves[:, 2] == 0] == 0).all()


def test_a_shuffle_is_no_stride_but_its_distance_is_kept():
    moves = np.array([[0, 1.4, 0], [0, 0.06, 0], [0, 1.4, 0]])
    np.testing.assert_allclose(track_foot(shoe(moves)).length, [1.4, 1.46], atol=0.02)


def test_a_long_spell_off_the_ground_is_left_out_with_a_warning():
    walk = shoe(SQUARE)
    waving = (abs(walk.t - 9.5) < 1.6)[:, None] * np.sin(40 * walk.t)[:, None] * np.array([0, 0, 5])
    steps = track_foot(replace(walk, acc=walk.acc + waving))
    assert not (abs(steps.t - 9.5) < 1.6).any()
    assert any("without resting" in warning for warning in steps.warnings)


@pytest.mark.parametrize("placement", ["hand", "pocket"])
def test_a_carried_phone_is_refused(placement):
    with pytest.raises(RecordingError, match="needs a sensor on the foot"):
        track_foot(simulate_walk([(0, 0), (0, 20)], placement).recording)


@pytest.mark.usefixtures("corpus")
def test_real_phones_are_refused():
    for case in cases("carry")[::10] + cases("mall")[::60]:
        with pytest.raises(RecordingError, match="no stance phases"):
            track_foot(case.recording())


@pytest.mark.usefixtures("corpus")
@pytest.mark.parametrize(("name", "metres"), [("lab-left", 0.3), ("loop-short", 0.08), ("loop-long", 0.4)])
def test_real_walks_end_where_they_should(name, metres):
    case = next(case for case in cases("foot") if case.name == name)
    steps = track_foot(case.recording())
    assert steps.length.sum() > 20 and miss(case, steps) < metres
