"""How far the compass can be trusted, judged by how the field's strength and dip depart from their usual values."""

import math

import numpy as np

from rpdr.orientation.blocks import SPAN
from rpdr.orientation.records import Record, Vector, helper, vector
from rpdr.orientation.rotations import combined, cross, dot
from rpdr.orientation.settings import Settings

_WEAKEST = 1.0  # µT; a horizontal field below this points nowhere
_STRONGEST = 70.0  # µT; the Earth's field is nowhere as strong as this
_MEMORY = 200.0  # s over which the usual field is averaged
_LEAST_TRUST = 0.15  # below this the field counts as disturbed, and is ignored
_STILL = 0.14  # m/s²; a device that shakes less is not being carried anywhere
_GATE = 4.0  # standard deviations of yaw that a compass may differ by before it is doubted

COMPASS = np.dtype(
    [
        ("horizontal", float),  # µT, as a rule
        ("vertical", float),
        ("seconds", float),  # of readings behind those two
    ]
)


@helper
def north_variance(
    compass: Record, field: Vector, up: Vector, iron: Record, block: Record, settings: Settings
) -> float:
    """The variance of one block's bearing in rad², infinite where it is ignored. field, up: in the device's frame."""
    east = cross(field, up)
    horizontal = math.sqrt(dot(east, east))
    if block.no_field or not _WEAKEST < horizontal < _STRONGEST:
        return math.inf
    trust = _trust(compass, horizontal, min(max(dot(field, up), -_STRONGEST), _STRONGEST), settings)
    if trust < _LEAST_TRUST:
        return math.inf
    from_iron = dot(east, combined(iron.covariance, east)) / (horizontal * compass.horizontal) ** 2
    # Standing still, the compass repeats one place's error, which does not average out.
    shaking = max(block.acc_power - dot(vector(block.acc), vector(block.acc)), 0.0)
    repetition = 1 + settings.still_factor * _STILL**2 / (_STILL**2 + shaking)
    return (settings.compass_sigma**2 + settings.iron_time * from_iron) * repetition / (SPAN * trust)


@helper
def _trust(compass: Record, horizontal: float, vertical: float, settings: Settings) -> float:
    """From 1 in the usual field down to 0. What is usual follows the field, slowly."""
    if compass.seconds == 0:
        compass.horizontal, compass.vertical = horizontal, vertical
    departure = ((horizontal - compass.horizontal) ** 2 + (vertical - compass.vertical) ** 2) / compass.horizontal**2
    compass.seconds = min(compass.seconds + SPAN, _MEMORY)
    compass.horizontal += (horizontal - compass.horizontal) * SPAN / compass.seconds
    compass.vertical += (vertical - compass.vertical) * SPAN / compass.seconds
    return 1 / (1 + departure / settings.field_tolerance**2)


@helper
def distrust(yaw_error: float, yaw_variance: float, settings: Settings) -> float:
    """The factor on the compass's variance where it disagrees with the gyroscope (Cauchy's weight)."""
    return 1 + yaw_error**2 / (settings.yaw_tolerance**2 + _GATE**2 * yaw_variance)
