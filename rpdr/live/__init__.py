"""The live server: phones push their samples, each is logged and tracked, and a page shows them on the plan."""

from rpdr.live.fleet import Limits
from rpdr.live.following import Setup
from rpdr.live.server import serve

__all__ = ["Limits", "Setup", "serve"]
