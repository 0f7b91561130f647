"""From files, as apps and people save them, to a `Recording` in SI units and Android's axes."""

from rpdr.readers.loading import load, repair

__all__ = ["load", "repair"]
