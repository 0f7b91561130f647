"""Yang 2015: a pedometer, steered by gyroscope and compass, and pulled towards GPS by a complementary filter."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import lfilter

from rpdr import geo
from rpdr.arrays import Floats, Points
from rpdr.methods.adaptive_length import hamming_filter, threshold_peaks
from rpdr.methods.compass import compass_direction, dot, forward_axis, unit, walk_by_compass
from rpdr.methods.constants import DEFAULT_HEIGHT, Constants, fitted
from rpdr.methods.stretch import Stretch, make_steps, moving_mean
from rpdr.orientation.world import RATE
from rpdr.recording import Fixes, Recording
from rpdr.trajectory import Steps

GPS_WEIGHT = 0.8  # α_p of eq. 6.2.4
GPS_INTERVAL = 2.0  # s between the fixes that the paper chose this weight for (section 6.1)
WORST_ACCURACY = 20.0  # m; a vaguer fix is dropped, unless the recording has few better
SMOOTHING = np.array([1, 4, 6, 4, 1]) / 16  # eq. 4.1.1.1 with α = 0.5, four times over


def track_compass_gps(
    recording: Recording,
    height: float | None = None,
    *,
    start: tuple[float, float] | None = None,
    constants: Constants | None = None,
) -> Steps:
    """Steps that, laid end to end from `start` (longitude, latitude), follow the blended path.

    Without `start` they begin at `estimate_start(recording)`. Without fixes they are the pedometer's own.
    """
    steps = pedometer(recording, height, constants)
    fixes = usable_fixes(recording)
    if fixes is None or steps.reference == "none" or len(steps) == 0:
        return steps
    start = start or estimate_start(recording)
    assert start is not None
    declination = geo.declination(start, recording.epoch)
    reckoned = _path(steps, declination)
    misses = geo.to_metres(fixes.lon, fixes.lat, start) - _position_at(fixes.t, steps.t, reckoned)
    pull = np.vstack([[0.0, 0.0], blend_fixes(fixes.t, misses)])[np.searchsorted(fixes.t, steps.t, side="right")]
    blended = reckoned + convolve1d(pull, SMOOTHING, axis=0, mode="nearest")  # the last filter of section 6.3
    east, north = np.diff(blended, axis=0, prepend=0.0).T
    # Steps are handed on from magnetic north, and whoever places them takes the declination off again.
    return replace(steps, length=np.hypot(east, north), direction=np.arctan2(north, east) + declination)


def pedometer(recording: Recording, height: float | None = None, constants: Constants | None = None) -> Steps:
    """Dead reckoning alone (chapter 5): counted peaks, one step size, the blended heading."""
    chosen = constants or fitted("compass-gps")
    size = chosen["step"]["metres"] * (height or DEFAULT_HEIGHT) / DEFAULT_HEIGHT

    def walk(stretch: Stretch) -> Steps:
        ends = threshold_peaks(hamming_filter(stretch.magnitude, **chosen["filter"]), **chosen["peaks"])
        return make_steps(stretch.t, ends, np.full(len(ends), size), blend_heading(stretch, **chosen["heading"]))

    return walk_by_compass(recording, walk, "compass-gps")


def blend_heading(stretch: Stretch, *, tilt_window: float, time_constant: float) -> Floats | None:
    """The gyroscope's direction, drawn to the compass's (eq. 6.2.1 and 6.2.2), rad. None without a compass.

    tilt_window: s of acceleration averaged to find up. time_constant: s in which the compass takes over.
    """
    if stretch.mag is None:
        return None
    up = unit(moving_mean(stretch.acc, tilt_window))
    compass = compass_direction(forward_axis(up), up, stretch.mag)
    if stretch.gyr is None:
        return compass
    turned = np.cumsum(dot(stretch.gyr, up)) / RATE
    # The filter runs on the unit vector of their difference, so that passing 360° does it no harm.
    offset = lfilter([1.0], [1.0, -np.exp(-1 / (RATE * time_constant))], np.exp(1j * (compass - turned)))
    return turned + np.angle(offset)


def blend_fixes(t: Floats, misses: Points) -> Points:
    """Eq. 6.2.4: how far the blend lies from dead reckoning after each fix, given how far each fix lies from it."""
    # The weight follows the wait, so that the path does not depend on how often the receiver reports.
    kept = (1 - GPS_WEIGHT) ** (np.diff(t, prepend=t[0] - GPS_INTERVAL) / GPS_INTERVAL)
    pulls, pull = np.empty_like(misses), np.zeros(2)
    for i, miss in enumerate(misses):
        pulls[i] = pull = kept[i] * pull + (1 - kept[i]) * miss
    return pulls


def usable_fixes(recording: Recording) -> Fixes | None:
    """The recording's fixes in order of time, without the vague ones that a receiver gives as it starts."""
    fixes = recording.fixes
    if fixes is None or len(fixes.t) == 0:
        return None
    order = np.argsort(fixes.t, kind="stable")
    good = order[~(fixes.accuracy[order] > max(WORST_ACCURACY, float(np.median(fixes.accuracy))))]
    return Fixes(fixes.t[good], fixes.lon[good], fixes.lat[good], fixes.accuracy[good])


def estimate_start(recording: Recording) -> tuple[float, float] | None:
    """Longitude and latitude of the first usable fix, less what was walked before it. None without fixes."""
    fixes = usable_fixes(recording)
    if fixes is None:
        return None
    first = float(fixes.lon[0]), float(fixes.lat[0])
    steps = pedometer(recording)
    if steps.reference == "none" or len(steps) == 0:
        return first
    walked = _position_at(fixes.t[:1], steps.t, _path(steps, geo.declination(first, recording.epoch)))
    lon, lat = geo.to_lonlat(-walked, first)
    return float(lon[0]), float(lat[0])


def _path(steps: Steps, declination: float) -> Points:
    """Metres true east and north after each step."""
    return np.cumsum(replace(steps, direction=steps.direction - declination).displacement, axis=0)


def _position_at(times: Floats, step_times: Floats, path: Points) -> Points:
    return np.column_stack([np.interp(times, step_times, axis, left=0.0) for axis in path.T])
