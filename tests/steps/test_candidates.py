from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rpdr.steps import classify_periodicity, find_candidates
from tests.steps.gaits import sinusoidal

ANGLES = st.floats(-np.pi, np.pi)


@given(st.floats(0.9, 3.5))
def test_a_candidate_ends_at_each_downward_crossing_from_a_shuffle_to_a_sprint(cadence):
    end = find_candidates(sinusoidal(cadence, bounce=0.6 * cadence**2)).end
    cycles = end[(end > 3) & (end < 17)] * cadence
    assert np.allclose(np.diff(cycles), 1, atol=0.03)
    assert np.allclose(cycles % 1, 0.5, atol=0.03)
    assert len(cycles) >= int(14 * cadence)


@given(ANGLES)
def test_a_swing_about_any_horizontal_axis_gives_two_steps_a_period(direction):
    signals = sinusoidal(1.7, bounce=0.3, swing=2.0, direction=direction)
    signals.acc[:, 2] += np.random.default_rng(0).normal(0, 3, len(signals.t))
    rhythm = classify_periodicity(signals)
    assert rhythm.asymmetric[4:-4].all()
    assert np.median(rhythm.cadence) == pytest.approx(1.7, rel=0.05)
    assert len(find_candidates(signals)) == pytest.approx(34, abs=1)


def test_a_steady_hand_and_a_missing_gyroscope_are_symmetric():
    assert not classify_periodicity(sinusoidal(swing=0.1)).asymmetric.any()
    assert not classify_periodicity(replace(sinusoidal(swing=2.0), gyr=None)).asymmetric.any()


def test_no_step_is_lost_when_the_class_changes_mid_walk():
    signals = sinusoidal(1.8, seconds=30, swing=2.0)
    late = signals.t > 15
    signals.gyr[~late] = 0
    signals.acc[late, 2] += 2 * np.sin(2 * np.pi * 2.7 * signals.t[late])  # a thigh's third harmonic
    rhythm = classify_periodicity(signals)
    assert not rhythm.asymmetric[rhythm.t < 13].any()
    assert rhythm.asymmetric[(rhythm.t > 17) & (rhythm.t < 28)].all()
    assert np.allclose(np.diff(find_candidates(signals).end)[1:-1], 1 / 1.8, rtol=0.15)


def test_hysteresis_ignores_the_noise_of_a_device_at_rest():
    signals = sinusoidal(bounce=0.0)
    noise = np.random.default_rng(0).normal(0, 0.05, signals.acc.shape)
    assert len(find_candidates(replace(signals, acc=noise))) == 0


def test_a_unix_clock_shifts_the_times_and_nothing_else():
    shifted = find_candidates(sinusoidal(start=1.7e9)).end - 1.7e9
    assert np.allclose(shifted, find_candidates(sinusoidal()).end, atol=1e-4)
