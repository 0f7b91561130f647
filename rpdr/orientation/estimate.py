"""The orientation of a whole recording, by whichever means its sensors allow."""

import numpy as np

from rpdr.orientation.attitude import Attitude
from rpdr.orientation.gyroless import follow, low_pass_both_ways
from rpdr.orientation.live import AttitudeFilter
from rpdr.orientation.offline import smoothed_attitude
from rpdr.orientation.rotations import IDENTITY
from rpdr.orientation.settings import DEFAULTS, Settings
from rpdr.recording import Recording

NO_HEADING = "there is no heading: the recording has neither a gyroscope nor a magnetometer; record them to get a path"


def estimate_attitude(recording: Recording, causal: bool = False, settings: Settings = DEFAULTS) -> Attitude:
    t, acc, gyr, mag = recording.t, recording.acc, recording.gyr, recording.mag
    if causal:
        live = AttitudeFilter(gyr is not None, mag is not None, settings)
        return Attitude(t, live.push(t, acc, gyr, mag), live.reference, (NO_HEADING,) * (live.reference == "none"))
    if gyr is None:
        field = np.empty((0, 3)) if mag is None else low_pass_both_ways(t, mag)
        quaternion = follow(np.array([IDENTITY]), low_pass_both_ways(t, acc), field)
        return Attitude(t, quaternion, "none", (NO_HEADING,)) if mag is None else Attitude(t, quaternion, "magnetic")
    return Attitude(t, smoothed_attitude(t, acc, gyr, mag, settings), "relative" if mag is None else "magnetic")
