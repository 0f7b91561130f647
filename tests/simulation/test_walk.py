import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid
from scipy.signal import find_peaks
from scipy.spatial.transform import Rotation

from rpdr import geo
from rpdr.arrays import GRAVITY
from rpdr.errors import OptionError
from rpdr.simulation import Carry, Shake, Stand, Turn, simulate_walk

ROUTE = [(0, 0, 0), (8, 0, 0), (8, 5, 3), (8, 7, 3), (8, 7, 9), (4, 7, 9)]  # stairs, then a lift
EVENTS = [Turn(2, 30), Carry(5, "pocket"), Carry(11, "hand"), Shake(14, 3)]


def attitude(walk):
    return Rotation.from_quat(np.roll(walk.quaternion, -1, axis=1))


def test_integrating_the_ideal_sensors_retraces_the_route():
    walk = simulate_walk(ROUTE, events=EVENTS, noise=0, rate=400)
    recording, turned = walk.recording, attitude(walk)[0]
    for increment in Rotation.from_rotvec((recording.gyr[1:] + recording.gyr[:-1]) / 2 / 400):
        turned = turned * increment
    assert (turned.inv() * attitude(walk)[-1]).magnitude() < np.radians(0.2)
    velocity = cumulative_trapezoid(attitude(walk).apply(recording.acc) - [0, 0, GRAVITY], recording.t, axis=0)
    in_the_hand = np.array([-0.6, 0.1, 0])  # the phone is held ahead of a walker who ends facing the other way
    assert velocity.sum(axis=0) / 400 == pytest.approx(ROUTE[-1] + in_the_hand, abs=0.2)


def test_the_compass_and_the_barometer_follow_the_motion():
    place = (-122.3, 47.6)
    walk = simulate_walk(ROUTE, events=EVENTS, noise=0, place=place)
    east, north, _ = attitude(walk).apply(walk.recording.mag).T
    assert np.arctan2(east, north) == pytest.approx(geo.declination(place))
    assert walk.recording.pressure[0] - walk.recording.pressure[-1] == pytest.approx(9 * 0.12, rel=0.02)


@settings(max_examples=10)
@given(st.floats(0.5, 0.9), st.floats(1.4, 2.2), st.sampled_from([25, 50, 100]), st.integers(0, 99))
def test_each_true_step_is_a_peak_of_vertical_acceleration(step_length, cadence, rate, seed):
    walk = simulate_walk(
        [(0, 0), (15, 0)], events=[Stand(7, 4)], step_length=step_length, cadence=cadence, rate=rate, seed=seed
    )
    vertical = attitude(walk).apply(walk.recording.acc)[:, 2] - GRAVITY
    peaks, _ = find_peaks(vertical, height=0.4 * vertical.max(), distance=0.6 * rate / cadence)
    assert walk.recording.t[peaks] == pytest.approx(walk.t, abs=0.1)
    assert walk.length.sum() == pytest.approx(15, abs=0.05)
    assert np.median(walk.length) == pytest.approx(step_length, rel=0.08)
    assert np.diff(walk.recording.t) == pytest.approx(1 / rate)


def test_the_walker_is_fastest_when_lowest_as_an_inverted_pendulum_is():
    walk = simulate_walk([(0, 0), (30, 0)], noise=0)
    forward, _, up = attitude(walk).apply(walk.recording.acc)[500:-500].T
    assert np.corrcoef(np.cumsum(forward - forward.mean()), up)[0, 1] > 0.5


def test_steps_on_stairs_are_short_and_a_lift_takes_none():
    walk = simulate_walk(ROUTE)
    climbing = (walk.position[:, 2] > 0.6) & (walk.position[:, 2] < 2.4)
    assert walk.length[climbing] == pytest.approx(0.29, abs=0.03)
    assert not ((walk.position[:, 2] > 3.1) & (walk.position[:, 2] < 8.9)).any()


def test_turning_the_phone_does_not_turn_the_walker():
    walk = simulate_walk([(0, 0), (0, 20)], events=[Turn(10, 30)])
    east, north, _ = attitude(walk)[[0, -1]].apply([0, 1, 0]).T
    assert np.degrees(np.arctan2(east, north)) == pytest.approx([0, 30], abs=5)
    assert walk.position[:, 0] == pytest.approx(0)


def test_a_seed_repeats_and_noise_leaves_the_motion_alone():
    one, again, ideal = (simulate_walk([(0, 0)], events=[Shake(0, 2)], noise=noise) for noise in (1, 1, 0))
    assert np.array_equal(one.recording.acc, again.recording.acc) and len(one.t) == 0
    assert (one.recording.acc - ideal.recording.acc).std(axis=0) == pytest.approx(0.03, rel=0.15)


@pytest.mark.parametrize("options", [{"route": [1, 2]}, {"placement": "hat"}, {"rate": 0}, {"events": [Stand(-1, 1)]}])
def test_bad_arguments(options):
    with pytest.raises(OptionError):
        simulate_walk(**{"route": [(0, 0), (1, 0)]} | options)
