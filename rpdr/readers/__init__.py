"""From files, as apps and people save them, to a `Recording` in SI units and Android's axes."""

from rpdr.readers.loading import load

__all__ = ["load"]
