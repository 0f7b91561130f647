"""Hard iron: the offset that the phone's own magnets add, or that its calibration left in the readings.

As the device turns, the surrounding field stands still in the gyroscope's frame and the offset swings round. So the
offset is the least-squares fit of the field's departures from its recent mean to the device axes' departures.
"""

import numpy as np

from rpdr.orientation.records import Record, Rotation, Vector, helper, put_row, put_vector, row, vector
from rpdr.orientation.rotations import combined, cross, dot, length, plus, scaled, turned
from rpdr.orientation.settings import Settings

_EARTH_FIELD = 50.0  # µT; a stronger reading suggests an offset at least as large as the excess
_FOUND_SHARE = 0.4  # of a found offset's square, by which its prior widens, so that a large one is not shrunk
_MISFIT_TIME = 5.0  # s over which the fit's usual misfit is averaged
_FIELD_NOISE = 0.7  # µT: the least misfit that is expected
_CORRELATION_TIME = 0.5  # s: the misfit is not independent from block to block
_JUMP = 10.0  # times the usual misfit
_OUTLIER = 3.0  # times what is expected
_LEAP = 10.0  # µT
_LEAP_PER_RATE = 3.0  # µT per rad/s, for a magnetometer that is read less often than the gyroscope
_LEAP_TIME = 1.0  # s over which the usual leap is averaged
_LEAST_TURN = 0.05  # rad; a smaller one may be the gyroscope's own drift

# The normal equations of the fit: one block's, or a sum of them.
EVIDENCE = np.dtype(
    [
        ("matrix", float, (3, 3)),
        ("target", float, 3),
        ("kept", float),  # the share of earlier evidence that still holds after this block
        ("prior", float),  # µT²: the offset's variance, evidence aside
    ]
)

IRON = np.dtype(
    [
        ("recent", float, (4, 3)),  # the means of the three device axes and of the field, in the gyroscope's frame
        ("departure", float, (4, 3)),  # this block's, from those
        ("unbroken", bool),  # the means can be compared with the next block
        ("misfit", float),  # µT², as a rule
        ("leap", float),  # µT²: the blocks' largest changes between readings, as a rule
        ("total", EVIDENCE),
        ("offset", float, 3),  # µT along the device's axes
        ("covariance", float, (3, 3)),
    ],
    align=True,
)


@helper
def gather(iron: Record, frame: Rotation, block: Record, settings: Settings, evidence: Record) -> None:
    """Fill in this block's `evidence`. frame: the device's attitude by the gyroscope alone."""
    comparable = iron.unbroken and not (block.gap > 0 or block.dropout or block.no_field)
    for i in range(4):
        now = turned(frame, row(block.axes, i) if i < 3 else vector(block.mag))
        recent = row(iron.recent, i) if comparable else now
        put_row(iron.departure, i, plus(now, recent, -1.0))
        put_row(iron.recent, i, plus(recent, row(iron.departure, i), block.span / (settings.iron_window + block.span)))
    for i in range(3):
        evidence.target[i] = dot(row(iron.departure, i), row(iron.departure, 3))
        for j in range(3):
            evidence.matrix[i, j] = dot(row(iron.departure, i), row(iron.departure, j))
    weight, jumped = _judge(iron, evidence, block.span)
    if comparable and _leapt(iron, block):
        weight, jumped = 0.0, True
    for i in range(3):
        evidence.target[i] *= weight
        put_row(evidence.matrix, i, scaled(row(evidence.matrix, i), weight))
    iron.unbroken = not (jumped or block.no_field)

    excess, found = max(length(vector(block.mag)) - _EARTH_FIELD, 0.0), length(vector(iron.offset))
    evidence.prior = settings.iron_sigma**2 + excess**2 + _FOUND_SHARE * found**2
    evidence.kept = 0.0 if jumped else settings.iron_memory / (settings.iron_memory + block.span)


@helper
def _judge(iron: Record, evidence: Record, span: float) -> tuple[float, bool]:
    """The block's weight, and whether the field jumped, as it does when a phone recalibrates itself."""
    miss = plus(row(iron.departure, 3), combined(iron.departure, vector(iron.offset)), -1.0)
    misfit, usual = dot(miss, miss), iron.misfit + _FIELD_NOISE**2
    turning = unexplained = 0.0
    for i in range(3):
        turning += evidence.matrix[i, i]
        unexplained += dot(row(evidence.matrix, i), row(iron.covariance, i))
    iron.misfit += (min(misfit, _OUTLIER**2 * usual) - iron.misfit) * span / _MISFIT_TIME
    if misfit > _JUMP**2 * usual + _OUTLIER**2 * unexplained:
        return 0.0, True
    return span / (_CORRELATION_TIME * (usual + misfit)) * turning / (turning + _LEAST_TURN**2), False


@helper
def _leapt(iron: Record, block: Record) -> bool:
    """Whether the field changed more between two readings than walking or turning could change it."""
    if block.leap > _LEAP**2 + _OUTLIER**2 * iron.leap + _LEAP_PER_RATE**2 * block.gyr_power:
        return True
    iron.leap += (block.leap - iron.leap) * block.span / _LEAP_TIME
    return False


@helper
def accumulate(total: Record, kept: float, evidence: Record) -> None:
    """total ← kept · total + evidence."""
    for i in range(3):
        total.target[i] = kept * total.target[i] + evidence.target[i]
        for j in range(3):
            total.matrix[i, j] = kept * total.matrix[i, j] + evidence.matrix[i, j]


@helper
def solve(iron: Record, total: Record, prior: float, block: Record) -> Vector:
    """Fit `iron`'s offset to the `total` evidence, and return the block's field without it."""
    a = plus(row(total.matrix, 0), (1.0, 0.0, 0.0), 1 / prior)
    b = plus(row(total.matrix, 1), (0.0, 1.0, 0.0), 1 / prior)
    c = plus(row(total.matrix, 2), (0.0, 0.0, 1.0), 1 / prior)
    cofactors = cross(b, c), cross(c, a), cross(a, b)
    for i in range(3):
        put_row(iron.covariance, i, scaled(cofactors[i], 1 / dot(a, cofactors[0])))
    put_vector(iron.offset, combined(iron.covariance, vector(total.target)))
    return plus(vector(block.mag), combined(block.axes, vector(iron.offset)), -1.0)
