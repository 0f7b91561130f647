"""Hard and soft iron: the ellipsoid that a magnetometer's readings lie on as the phone is turned in one place."""

from collections.abc import Sequence

import numpy as np

from rpdr.arrays import Floats, Vectors
from rpdr.calibration.profile import CalibrationError, Correction
from rpdr.calibration.sides import missing_sides
from rpdr.recording import Recording

_CELL = 3.0  # µT; one reading is kept per cube of this size, so that a long rest counts as one pose
_FEWEST_CELLS = 50
_LEAST_SPREAD = 5.0  # µT, RMS: readings that vary less in a direction are flat in it
_LEAST_COVERAGE = 0.02  # the weakest combination of the nine terms, RMS; a whole sphere gives 0.26
_COVERAGE_PER_MISFIT = 2.0
_MOST_MISFIT = 0.06  # of the field's strength, RMS
_MOST_STRETCH = 2.0  # the ellipsoid's longest axis over its shortest
_OUTLIER = 3.0  # times the RMS misfit
_REFITS = 3

_REMEDY = "turn it slowly in every direction, in a figure of eight, for 30 s"
_AXES = ("its short axis", "its long axis", "the axis through its screen")


def fit_magnetometer(recordings: Sequence[Recording]) -> Correction:
    """The correction that turns the ellipsoid into a sphere of the same volume, without rotating it."""
    readings = _thinned(np.vstack([recording.mag for recording in recordings if recording.mag is not None]))
    _check_spread(readings)
    kept = readings
    for _ in range(_REFITS):
        correction = _ellipsoid(kept)
        strength = np.linalg.norm(correction.apply(readings), axis=1)
        misfit = abs(strength / np.median(strength) - 1)
        typical = float(np.sqrt(np.mean(misfit**2)))
        kept = readings[misfit <= _OUTLIER * typical]
    if typical > _MOST_MISFIT:
        raise _not_an_ellipsoid()
    _check_coverage(correction.apply(kept), typical)
    return correction


def _thinned(readings: Vectors) -> Vectors:
    readings = readings[readings.any(axis=1)]
    _, cell, count = np.unique(np.floor(readings / _CELL), axis=0, return_inverse=True, return_counts=True)
    return np.column_stack([np.bincount(cell.ravel(), axis, len(count)) / count for axis in readings.T])


def _check_spread(readings: Vectors) -> None:
    variances, axes = np.linalg.eigh(np.cov(readings.T)) if len(readings) > 1 else (np.zeros(3), np.eye(3))
    if variances[1] > _LEAST_SPREAD**2 > variances[0]:
        axis = _AXES[np.argmax(abs(axes[:, 0]))]
        raise CalibrationError(f"the phone turned only about {axis}; {_REMEDY}")
    if variances[1] <= _LEAST_SPREAD**2 or len(readings) < _FEWEST_CELLS:
        raise CalibrationError(f"the phone hardly turned; {_REMEDY}")


def _ellipsoid(readings: Vectors) -> Correction:
    """Least squares on xᵀAx + bᵀx + c = 0 with A's trace fixed, which no turn or shift of the readings affects."""
    mean = readings.mean(axis=0)
    centred = readings - mean
    terms = np.linalg.lstsq(_terms(centred), (centred**2).sum(axis=1), rcond=None)[0]
    u, v, xy, xz, yz = terms[:5] * [1 / 2, 1 / np.sqrt(12), 1 / 2, 1 / 2, 1 / 2]
    shape = np.eye(3) - np.array([[v + u, xy, xz], [xy, v - u, yz], [xz, yz, -2 * v]])
    squares, axes = np.linalg.eigh(shape)
    if squares[0] < squares[2] / _MOST_STRETCH**2:
        raise _not_an_ellipsoid()
    gains = np.sqrt(squares)
    return Correction(mean + np.linalg.solve(shape, terms[5:8] / 2), axes * (gains / gains.prod() ** (1 / 3)) @ axes.T)


def _terms(points: Vectors) -> Floats:
    """(n, 9): the spherical harmonics of degree 2, 1 and 0."""
    x, y, z = points.T
    squares = (x * x - y * y) / 2, (x * x + y * y - 2 * z * z) / np.sqrt(12)
    return np.column_stack([*squares, x * y, x * z, y * z, x, y, z, np.ones(len(x))])


def _check_coverage(fields: Vectors, misfit: float) -> None:
    """The worse the readings fit, the more of the sphere they must cover."""
    directions = fields / np.linalg.norm(fields, axis=1, keepdims=True)
    coverage = np.linalg.svd(_terms(directions), compute_uv=False)[-1] / np.sqrt(len(fields))
    if coverage < max(_LEAST_COVERAGE, _COVERAGE_PER_MISFIT * misfit):
        raise CalibrationError(f"the phone's {missing_sides(directions)} never faced along the field; {_REMEDY}")


def _not_an_ellipsoid() -> CalibrationError:
    return CalibrationError(
        f"the field changed while the phone turned; stand in one place, away from metal and magnets, and {_REMEDY}"
    )
