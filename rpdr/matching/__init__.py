"""From dead-reckoned steps to a placed track: by a floorplan, by fixes, or by the start alone."""

from rpdr.matching.live import LiveLocator
from rpdr.matching.offline import locate
from rpdr.matching.prior import Prior

__all__ = ["LiveLocator", "Prior", "locate"]
