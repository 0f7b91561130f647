"""The demo's walk through the sample office, as the files that a user would bring."""

import shutil
from pathlib import Path

import numpy as np

from rpdr import geo
from rpdr.files import PathLike
from rpdr.recording import Recording
from rpdr.simulation.events import Carry, Shake
from rpdr.simulation.walk import simulate_walk

START = (8.5, 47.4)  # longitude and latitude, in the lobby
OFFICE = Path(__file__).with_name("office.geojson")  # maps/office.geojson is a link to it

# Metres from the start: along the north corridor, round the desks, back through the kitchen and into the boardroom.
_ROUTE = [
    (0, 0), (3.5, 0), (4.8, 4.2), (6.5, 5.25), (40, 5.25), (42, 3.5), (42, -3.3), (40, -5.1), (30, -5.25),
    (18.75, -5.25), (18.75, 0.5), (15, 0.5), (13, -1.5), (13, -5.25), (6.5, -5.25), (6.5, -9.5),
]  # fmt: skip
_EVENTS = (Carry(at=45, placement="pocket"), Carry(at=98, placement="hand"), Shake(at=105, seconds=8))
_TRUTH_INTERVAL = 0.25  # s


def write_inputs(folder: Path) -> int:
    """Write walk.csv, office.geojson and truth.csv, and return the number of steps taken."""
    walk = simulate_walk(_ROUTE, "hand", _EVENTS, place=START)
    write_recording(walk.recording, folder / "walk.csv")
    shutil.copyfile(OFFICE, folder / "office.geojson")
    t = np.arange(0, walk.recording.duration, _TRUTH_INTERVAL)
    path = np.column_stack([np.interp(t, walk.recording.t, axis) for axis in walk.path.T])
    truth = np.column_stack([t, *geo.to_lonlat(path, START)])
    np.savetxt(folder / "truth.csv", truth, "%.2f,%.8f,%.8f", header="t,lon,lat", comments="")
    return len(walk.t)


def write_recording(recording: Recording, path: PathLike) -> None:
    """A recording as the plain CSV that `rpdr.load` reads."""
    sensors = {
        "t": recording.t,
        "ax,ay,az": recording.acc,
        "gx,gy,gz": recording.gyr,
        "mx,my,mz": recording.mag,
        "pressure": recording.pressure,
    }
    present = {names: values for names, values in sensors.items() if values is not None}
    np.savetxt(path, np.column_stack(list(present.values())), "%.4f", ",", header=",".join(present), comments="")
