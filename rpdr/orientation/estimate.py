"""The orientation of a whole recording, by whichever means its sensors allow."""

import numpy as np

from rpdr.orientation.attitude import HARD_IRON, Attitude
from rpdr.orientation.gyroless import follow, is_uncalibrated, low_pass_both_ways, without_hard_iron
from rpdr.orientation.live import AttitudeFilter
from rpdr.orientation.offline import smoothed_attitude
from rpdr.orientation.rotations import IDENTITY
from rpdr.orientation.settings import DEFAULTS, Settings
from rpdr.recording import Recording


def estimate_attitude(recording: Recording, causal: bool = False, settings: Settings = DEFAULTS) -> Attitude:
    """The attitude at each sample. causal: from that sample and earlier ones alone, exactly as `AttitudeFilter`."""
    t, acc, gyr, mag = recording.t, recording.acc, recording.gyr, recording.mag
    if causal or len(t) == 0:
        live = AttitudeFilter(gyr is not None, mag is not None, settings)
        return Attitude(t, live.push(t, acc, gyr, mag), live.reference, live.warnings)
    if gyr is not None:
        return smoothed_attitude(recording, gyr, settings)

    start, gravity = np.array(IDENTITY), low_pass_both_ways(t, acc)
    if mag is None:
        return Attitude(t, follow(start, gravity, gravity[:0]), "none")
    mag, warnings = (without_hard_iron(mag), (HARD_IRON,)) if is_uncalibrated(mag) else (mag, ())
    return Attitude(t, follow(start, gravity, low_pass_both_ways(t, mag)), "magnetic", warnings)
