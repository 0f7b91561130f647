"""Place a whole walk at once."""

import numpy as np

from rpdr import geo
from rpdr.matching.prior import Prior
from rpdr.recording import Recording
from rpdr.trajectory import Steps, Track


def locate(steps: Steps, recording: Recording, prior: Prior) -> Track:
    """The track that `steps` make, given what is known of their place."""
    plan, place, start = prior.floorplan, prior.start, np.zeros((1, 2))
    if plan is not None:
        place = plan.frame.origin
        if prior.start is not None:
            start = plan.frame.to_local(np.array([prior.start], dtype=float))
    elif place is None and prior.fixes is not None and len(prior.fixes.t):
        place = (float(prior.fixes.lon[0]), float(prior.fixes.lat[0]))
    direction = steps.direction
    if place is not None and steps.reference == "magnetic":
        direction = direction - geo.declination(place, recording.epoch)
    if prior.start_heading is not None and len(steps):
        direction = direction - direction[0] + geo.direction_of(prior.start_heading)
    xy = np.cumsum(steps.length[:, None] * np.column_stack([np.cos(direction), np.sin(direction)]), axis=0)
    lon, lat = (None, None) if place is None else geo.to_lonlat(xy + start, place)
    return Track(
        steps.t,
        xy[:, 0],
        xy[:, 1],
        np.zeros(len(steps)) if steps.rise is None else np.cumsum(steps.rise),
        lon,
        lat,
        steps.length,
        geo.heading_of(direction),
        np.full(len(steps), prior.level or 0),
        1 + 0.2 * np.cumsum(steps.length),
        warnings=(*recording.warnings, *steps.warnings),
        start_time=float(recording.t[0]) if len(recording.t) else 0.0,
        duration=recording.duration,
        epoch=recording.epoch,
        origin=None if place is None else tuple(float(v[0]) for v in geo.to_lonlat(start, place)),
        plan_origin=None if plan is None else (float(start[0, 0]), float(start[0, 1])),
        floorplan=plan,
        files=recording.files,
    )
