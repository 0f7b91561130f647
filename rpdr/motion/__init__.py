"""The learned motion model, and its fusion with the physical stages."""

from rpdr.motion.fusion import FusionSettings, fuse_directions, fuse_lengths, progress_along
from rpdr.motion.model import Motion, estimate_motion
from rpdr.motion.stepping import BoutSettings, model_directions, model_lengths, model_steps

__all__ = [
    "BoutSettings",
    "FusionSettings",
    "Motion",
    "estimate_motion",
    "fuse_directions",
    "fuse_lengths",
    "model_directions",
    "model_lengths",
    "model_steps",
    "progress_along",
]
