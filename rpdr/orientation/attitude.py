"""The orientation stage's result."""

from dataclasses import dataclass

from rpdr.arrays import Floats, Quaternions
from rpdr.trajectory import YawReference

LARGE_OFFSET = 30.0  # µT of hard iron that are worth a warning

HARD_IRON = (
    "the magnetometer is uncalibrated: it has a large offset, so north may be wrong; "
    "wave the phone in a figure of eight before recording, or use rpdr calibrate"
)
DISTURBED = (
    "the magnetic field is disturbed for most of the recording, so north may be wrong; "
    "give start_heading or a floorplan"
)


@dataclass(frozen=True, eq=False)
class Attitude:
    """How the device was turned at each sample."""

    t: Floats  # s
    quaternion: Quaternions  # w, x, y, z; device to east, north, up
    reference: YawReference  # what yaw is measured from
    warnings: tuple[str, ...] = ()
