"""Against motion capture."""

import numpy as np
import pytest

from evaluation.attitude_errors import attitude_errors
from evaluation.corpus import cases
from rpdr.orientation import estimate_attitude


@pytest.mark.usefixtures("corpus")
@pytest.mark.parametrize(("causal", "most_tilt", "most_yaw"), [(False, 1.9, 10), (True, 2.3, 13)])
def test_phones_in_every_placement(causal, most_tilt, most_yaw):
    means = []
    for case in cases("mocap")[::5]:
        attitude = estimate_attitude(case.recording(), causal)
        means.append(attitude_errors(attitude.t, attitude.quaternion, case.table("truth.csv.gz")).mean(axis=0))
    tilt, yaw = np.mean(means, axis=0)
    assert tilt < most_tilt and yaw < most_yaw
