"""What every matcher hands back, and how that becomes a `Track`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rpdr import geo
from rpdr.arrays import Floats, Points
from rpdr.matching.model import Estimate
from rpdr.matching.setting import Setting
from rpdr.recording import Recording
from rpdr.trajectory import Steps, Track

NO_HEADING = "there is no heading, so the steps have no positions; record the gyroscope or the magnetometer too"
NO_NORTH = "north is unknown, so the track may be turned by any angle; give start_heading, a floorplan or fixes"
FIXES_UNPLACED = "the fixes were ignored, since the floorplan has no place on Earth; give it one"


@dataclass(frozen=True, eq=False)
class Placement:
    start: tuple[float, float]  # local metres
    rows: Floats  # (steps, fields of `Estimate`)
    north_known: bool
    warnings: tuple[str, ...] = ()
    candidates: tuple[tuple[float, float, int], ...] = ()
    heights_known: bool = False  # whether the rows' heights are better than the barometer's

    def column(self, name: str) -> Floats:
        return self.rows[:, Estimate._fields.index(name)].copy()


def rows_of(estimates: list[Estimate]) -> Floats:
    return np.array(estimates, dtype=float).reshape(-1, len(Estimate._fields))


def track_of(placement: Placement, steps: Steps, recording: Recording, setting: Setting, corrected: bool) -> Track:
    """steps: in the local frame. corrected: whether a plan or fixes have moved them."""
    start = np.array([placement.start])
    points = np.column_stack([placement.column("x"), placement.column("y")])
    lon, lat = (None, None) if setting.place is None else geo.to_lonlat(points, setting.place)
    return Track(
        t=steps.t,
        x=points[:, 0] - start[0, 0],
        y=points[:, 1] - start[0, 1],
        z=placement.column("height"),
        lon=lon,
        lat=lat,
        length=placement.column("length"),
        heading=geo.heading_of(placement.column("direction")),
        level=np.array(setting.numbers)[placement.column("level").astype(int)],
        radius=placement.column("radius"),
        warnings=all_warnings(recording, steps, setting, placement.warnings),
        start_time=float(recording.t[0]) if len(recording.t) else 0.0,
        duration=recording.duration,
        epoch=recording.epoch,
        origin=lonlat_of(start, setting),
        plan_origin=None if setting.plan is None else placement.start,
        north_known=placement.north_known,
        candidates=placement.candidates,
        unmatched=np.cumsum(steps.displacement, axis=0) if corrected else None,
        floorplan=setting.plan,
        files=(*recording.files, *(setting.plan.files if setting.plan else ())),
    )


def all_warnings(recording: Recording, steps: Steps, setting: Setting, own: tuple[str, ...]) -> tuple[str, ...]:
    of_plan = setting.plan.warnings if setting.plan else ()
    return tuple(dict.fromkeys((*recording.warnings, *of_plan, *steps.warnings, *own)))


def lonlat_of(point: Points, setting: Setting) -> tuple[float, float] | None:
    """point: (1, 2) local metres."""
    if setting.place is None:
        return None
    lon, lat = geo.to_lonlat(point, setting.place)
    return float(lon[0]), float(lat[0])


def cut_warning(times: Sequence[float]) -> str:
    """times: of the steps that cross a wall."""
    when = f"at {times[0]:.0f} s" + (f" and {len(times) - 1} more times" if len(times) > 1 else "")
    return (
        f"the walk fitted no way through the plan {when}, and was picked up again; check the start and the doors there"
    )


def ambiguity_warning(candidates: Sequence[tuple[float, float, int]]) -> str:
    places = "; ".join(dict.fromkeys(f"{x:.9g},{y:.9g} on level {level}" for x, y, level in candidates[:3]))
    return (
        f"the walk fits the plan about equally well in {len(candidates)} ways or more, starting at {places}: "
        "give start, start_heading and level, or walk farther"
    )
