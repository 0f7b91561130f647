"""The warnings that matching gives: what happened, and what the user can do about it."""

import math
from collections.abc import Sequence

NO_HEADING = "there is no heading, so the steps have no positions; record the gyroscope or the magnetometer too"
NO_NORTH = "north is unknown, so the track may be turned by any angle; give start_heading, a floorplan or fixes"
FIXES_UNPLACED = "the fixes were ignored, since the floorplan has no place on Earth; give it anchor and north"
FIXES_UNTIMELY = "the fixes were ignored, since none falls within the recording; give their times on its clock"
LEVELS_GUESSED = "the walk passes stairs or a lift, and the level is judged by its shape alone; record the barometer"
SEARCHING = "the walk fits the plan in several places so far; give start and level, or walk farther"

_LISTED = 3  # candidates in a warning


def fixes_ignored(ignored: int, count: int) -> str:
    return f"{ignored} of {count} fixes were ignored, as too coarse or out of the walker's reach"


def wall_crossed(times: Sequence[float]) -> str:
    when = f"at t = {times[0]:.0f} s" + (f" ({len(times)} steps in all)" if len(times) > 1 else "")
    return f"the plan has no way through {when}, so the track was lost and found again; check the start and the doors"


def ambiguous(candidates: Sequence[tuple[float, float, int]]) -> str:
    if len(candidates) == 1:
        return "the walk fits the plan about equally in several directions; give start_heading, or walk farther"
    places = "; ".join(f"{x:.9g},{y:.9g} on level {level}" for x, y, level in candidates[:_LISTED])
    return f"the walk fits the plan about equally from several starts, such as {places}: give start and level"


def compass_overruled(turn: float) -> str:
    """turn: rad anticlockwise, from the compass's directions to the plan's."""
    return (
        f"the compass is {abs(math.degrees(turn)):.0f}° off the plan, and was overruled; "
        "calibrate the magnetometer, or check the plan's north"
    )


def north_found(turn: float) -> str:
    return (
        "the plan does not say where north is, so x, y and headings follow its axes; "
        f"this walk suggests giving it north={round(-math.degrees(turn)) % 360}"
    )
