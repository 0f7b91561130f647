"""The learned motion model, and its fusion with the physical stages."""

from rpdr.motion.model import Motion, estimate_motion

__all__ = ["Motion", "estimate_motion"]
