"""The TUM trajectory format (Sturm et al. 2012): "timestamp x y z qx qy qz qw", a pose per line."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from rpdr.geo import direction_of
from rpdr.readers.members import file_member
from rpdr.readers.text import decode_text
from rpdr.trajectory import Track
from rpdr.writers.columns import FORMAT, Stored, columns_of, metadata_of

_FIELDS = ("timestamp", "x", "y", "z", "qx", "qy", "qz", "qw")
_METADATA = f"# {FORMAT} "
_OTHER_COLUMNS = f"# {FORMAT}-columns "  # a pose has no room for them, and other programs skip comments


def write_tum(track: Track, path: Path) -> None:
    columns = columns_of(track)
    half_yaw = np.nan_to_num(direction_of(columns["heading"])) / 2
    zero = np.zeros(len(half_yaw))
    position = [columns.pop("x"), columns.pop("y"), np.nan_to_num(columns.pop("z"))]
    poses = np.column_stack(
        [columns["t"] + (track.epoch or 0), *position, zero, zero, np.sin(half_yaw), np.cos(half_yaw)]
    )
    lines = [
        _METADATA + json.dumps(metadata_of(track)),
        "# " + " ".join(_FIELDS),
        *(" ".join(map(repr, pose)) for pose in poses.tolist()),
        _OTHER_COLUMNS + json.dumps({name: values.tolist() for name, values in columns.items()}),
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def read_tum(path: Path) -> Stored:
    lines = [line.strip() for line in decode_text(file_member(path).read(), str(path)).split("\n")]
    metadata, others = _comment(lines, _METADATA), _comment(lines, _OTHER_COLUMNS)
    rows = [line.split() for line in lines if line and not line.startswith("#")]
    if any(len(row) != len(_FIELDS) for row in rows):
        raise ValueError(f"not every line is {' '.join(_FIELDS)}")
    stamp, x, y, z = np.array(rows, dtype=float).reshape(-1, len(_FIELDS)).T[:4]
    columns = {"t": stamp - metadata.get("epoch", 0), "x": x, "y": y, "z": z}
    unedited = all(len(values) == len(rows) for values in others.values())
    return Stored(columns | others if unedited else columns, metadata)


def _comment(lines: list[str], prefix: str) -> dict[str, Any]:
    return next((json.loads(line.removeprefix(prefix)) for line in lines if line.startswith(prefix)), {})
