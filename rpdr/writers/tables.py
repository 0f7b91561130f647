"""CSV and Parquet: one row per step."""

import json
import re
from pathlib import Path
from urllib.parse import quote_plus, unquote_plus

import polars as pl

from rpdr.trajectory import Track
from rpdr.writers.columns import FORMAT, VERSION, Stored, metadata_of, track_table

# A CSV has no place for metadata that every program skips. So the last column's name gives the version, and its
# first cell the rest, percent-encoded: with no comma, quote or # in it, even a parser that knows no quoting copes.
_METADATA_COLUMN = "rpdr_track_v"


def write_csv(track: Track, path: Path) -> None:
    cells: list[str | None] = [None] * len(track)
    if cells:
        cells[0] = quote_plus(json.dumps(metadata_of(track), separators=(",", ":")), safe="{}[]:")
    table = track_table(track).with_columns(pl.Series(f"{_METADATA_COLUMN}{VERSION}", cells, pl.String))
    table.fill_nan(None).write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%S%.3fZ")


def read_csv(path: Path) -> Stored:
    return _stored(pl.read_csv(path, infer_schema=False))


def _stored(table: pl.DataFrame) -> Stored:
    columns = {name.strip().lower(): table[name].to_list() for name in table.columns}
    for name, cells in columns.items():
        if version := re.fullmatch(rf"{_METADATA_COLUMN}(\d+)", name):
            text = next((cell for cell in cells if cell), "{}")
            return Stored(columns, json.loads(unquote_plus(text)) | {"version": int(version[1])})
    return Stored(columns, {})


def write_parquet(track: Track, path: Path) -> None:
    track_table(track).write_parquet(path, metadata={FORMAT: json.dumps(metadata_of(track))})


def read_parquet(path: Path) -> Stored:
    with path.open("rb") as file:
        metadata = json.loads(pl.read_parquet_metadata(file).get(FORMAT, "{}"))
    table = pl.read_parquet(path, glob=False)
    return Stored({name.lower(): table[name].to_numpy() for name in table.columns}, metadata)
