"""The corpus of real recordings, which `RPDR_CORPUS` points to, and its cross-validation folds."""

import csv
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

import rpdr
from rpdr.arrays import Floats
from rpdr.recording import Recording

FOLDS = 3
ROOT = Path(__file__).parents[1]
CACHE = ROOT / ".cache"  # intermediate results; never committed


def corpus_root() -> Path:
    if "RPDR_CORPUS" not in os.environ:
        raise SystemExit("Set RPDR_CORPUS to the corpus folder: see docs/contributing.md")
    return Path(os.environ["RPDR_CORPUS"])


@dataclass(frozen=True)
class Case:
    """One recording. Cases of one person (of one floor, in `mall`) share a fold."""

    set: str
    name: str
    labels: dict[str, str]  # its row of cases.csv
    fold: int

    @property
    def folder(self) -> Path:
        return corpus_root() / self.set / self.name

    def table(self, file: str) -> dict[str, Floats]:
        """A truth file's columns, read once."""
        return dict(_kept_columns(self.folder / file))

    def recording(self) -> Recording:
        """The samples exactly as stored."""
        columns = _columns(self.folder / "imu.csv.gz")
        acc, gyr, mag = (
            np.column_stack([columns[sensor + axis] for axis in "xyz"]) if sensor + "x" in columns else None
            for sensor in "agm"
        )
        return Recording(columns["t"], acc, gyr, mag, columns.get("pressure"))

    def floorplan(self) -> "rpdr.Floorplan":
        return _floorplan(corpus_root() / self.set / self.labels["plan"])


def _columns(path: Path) -> dict[str, Floats]:
    frame = pl.read_csv(path, infer_schema=False).cast(pl.Float64)
    return {column: frame[column].to_numpy() for column in frame.columns}


_kept_columns = cache(_columns)


@cache
def _floorplan(path: Path) -> "rpdr.Floorplan":
    return rpdr.load_floorplan(path)


@cache
def cases(name: str) -> list[Case]:
    """The cases of one set. Where a set names no people, each case is a group of its own."""
    with (corpus_root() / name / "cases.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    owners = [row.get("person") or row.get("plan") or row["case"] for row in rows]
    groups = sorted(set(owners), key=lambda owner: (-owners.count(owner), owner))  # large groups go to different folds
    return [Case(name, row["case"], row, groups.index(owner) % FOLDS) for row, owner in zip(rows, owners, strict=True)]
