"""How long the corpus's plans take to load, and a plan past the size limit to be refused."""

import json
import tempfile
from functools import partial
from pathlib import Path

from evaluation.corpus import corpus_root
from evaluation.performance.timing import Result, best_seconds
from rpdr.errors import FloorplanError
from rpdr.floorplan import load_floorplan
from rpdr.floorplan.limits import MAX_FEATURES

LOAD_LIMIT = 3.0  # s
REFUSAL_LIMIT = 1.0  # s


def measure() -> list[Result]:
    folders = ("office/plans", "mall/plans", "formats/floorplans")
    plans = [path for folder in folders for path in sorted((corpus_root() / folder).glob("*.geojson"))]
    seconds = dict(zip(plans, best_seconds(*(partial(load_floorplan, path) for path in plans), repeats=1), strict=True))
    chosen = {
        "largest": max(plans, key=lambda path: path.stat().st_size),
        "slowest": max(plans, key=seconds.__getitem__),
    }
    results = [
        Result(
            f"Loading the {which} of the corpus's {len(plans)} plans",
            f"{seconds[path]:.2f} s ({path.stem}, {path.stat().st_size / 1e6:.1f} MB)",
            f"under {LOAD_LIMIT:g} s",
            seconds[path] < LOAD_LIMIT,
        )
        for which, path in chosen.items()
    ]
    return [*results, refusal()]


def refusal() -> Result:
    room = {"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]]]}
    features = [{"type": "Feature", "properties": {"type": "room"}, "geometry": room}] * (MAX_FEATURES + 1)

    def refuse(path: Path) -> None:
        try:
            load_floorplan(path)
        except FloorplanError:
            return
        raise AssertionError("a plan past the limit was loaded")

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "huge.geojson")
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        (seconds,) = best_seconds(partial(refuse, path), repeats=2)
    what = f"Refusing a plan of more than {MAX_FEATURES:,} features"
    return Result(what, f"{seconds:.2f} s", f"under {REFUSAL_LIMIT:g} s", seconds < REFUSAL_LIMIT)
