"""What a simulated walker does besides walking.

`at` is metres along the route, measured on the level. An event beyond the end of the route happens at its end.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stand:
    at: float
    seconds: float


@dataclass(frozen=True)
class Shake:
    """Stand, and shake the phone."""

    at: float
    seconds: float


@dataclass(frozen=True)
class Carry:
    """Move the phone to the "hand" or the "pocket", without stopping."""

    at: float
    placement: str


@dataclass(frozen=True)
class Turn:
    """Turn the phone about the vertical, clockwise from above, without stopping."""

    at: float
    degrees: float


Event = Stand | Shake | Carry | Turn
