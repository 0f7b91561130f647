"""The orientation stage's result."""

from dataclasses import dataclass

from rpdr.arrays import Floats, Quaternions
from rpdr.trajectory import YawReference


@dataclass(frozen=True, eq=False)
class Attitude:
    """How the device was turned at each sample."""

    t: Floats  # s
    quaternion: Quaternions  # w, x, y, z; device to east, north, up
    reference: YawReference  # what yaw is measured from
    warnings: tuple[str, ...] = ()
