import numpy as np
import pytest
from scipy.signal import firwin

import rpdr
from rpdr.arrays import GRAVITY
from rpdr.methods.adaptive_length import hamming_filter, network, track_adaptive_length

T = np.arange(0, 40, 0.02)


def bouncing(cadence=1.8, amplitude=2.0, gravity=GRAVITY):
    return rpdr.Recording(T, np.outer(gravity + amplitude * np.sin(2 * np.pi * cadence * T), [0, 0, 1]))


def test_the_filter_is_scipys_hamming_design():
    impulse = (np.arange(101) == 50).astype(float)
    np.testing.assert_allclose(hamming_filter(impulse, window=0.6, cutoff=2.25)[35:66], firwin(31, 2.25, fs=50))


def test_the_network_is_a_perceptron_on_bounded_inputs():
    weights = {"low": [0, 0], "high": [2, 4], "hidden": [[1], [2], [0.5]], "output": [3, 0.1]}
    np.testing.assert_allclose(network(np.array([[1.5, 1], [9, 9]]), **weights), 3 * np.tanh([0, 3.5]) + 0.1)


@pytest.mark.parametrize("cadence", [1.1, 1.8, 2.5])
@pytest.mark.parametrize("gravity", [9.2, 10.2])
def test_faint_steps_count_however_the_phone_reads_gravity(cadence, gravity):
    assert abs(len(track_adaptive_length(bouncing(cadence, 1.0, gravity))) - 40 * cadence) <= 1


def test_steps_lengthen_with_height_and_cadence():
    lengths = [
        [np.median(track_adaptive_length(bouncing(cadence), height).length) for cadence in (1.3, 1.8, 2.3)]
        for height in (1.5, 1.75, 2.0)
    ]
    assert (np.diff(lengths, axis=0) > 0).all() and (np.diff(lengths, axis=1) > 0).all()


def test_a_quarter_of_the_usual_range_is_half_a_step():
    steps = track_adaptive_length(bouncing(amplitude=np.where(abs(T - 20) < 3, 1.0, 4.0)))
    assert steps.length[abs(steps.t - 20) < 1.5] == pytest.approx(np.median(steps.length) / 2, rel=0.05)
