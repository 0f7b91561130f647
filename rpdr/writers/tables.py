"""CSV and Parquet: one row per step."""

import json
import re
from pathlib import Path
from urllib.parse import quote_plus, unquote_plus

import polars as pl

from rpdr.readers.members import file_member
from rpdr.readers.tables import open_table, read_table
from rpdr.readers.text import decode_text
from rpdr.trajectory import Track
from rpdr.writers.columns import FORMAT, Stored, metadata_of, track_table

# A CSV has no place for metadata that every program skips. So it goes in the first cell of a last column, as
# percent-encoded JSON: with no separator, quote or # in it, even a parser that knows no quoting copes.
_METADATA_COLUMN = "rpdr"
_METADATA_CELL = re.compile(r"\{%22format%22[^\s,;|\"]*")
_TRACK_COLUMNS = {"t", "x", "y", "length", "heading"}  # which no recording has all of


def write_csv(track: Track, path: Path) -> None:
    cell = quote_plus(json.dumps(metadata_of(track), separators=(",", ":")), safe="{}[]:")
    if len(track):
        metadata = pl.Series(_METADATA_COLUMN, [cell]).extend_constant(None, len(track) - 1)
    else:  # there is no cell but the header's
        metadata = pl.Series(f"{_METADATA_COLUMN}:{cell}", [], pl.String)
    table = track_table(track).with_columns(metadata)
    table.fill_nan(None).write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%S%.3fZ")


def read_csv(path: Path) -> Stored:
    cell = _METADATA_CELL.search(decode_text(file_member(path).read(), str(path)))
    return _stored(read_table(path), unquote_plus(cell[0]) if cell else "{}")


def write_parquet(track: Track, path: Path) -> None:
    track_table(track).write_parquet(path, metadata={FORMAT: json.dumps(metadata_of(track))})


def read_parquet(path: Path) -> Stored:
    table = read_table(path)
    with path.open("rb") as file:
        return _stored(table, pl.read_parquet_metadata(file).get(FORMAT, "{}"))


def _stored(table: pl.DataFrame, metadata: str) -> Stored:
    return Stored(table.to_dict(as_series=False), json.loads(metadata))


def has_track_columns(path: Path) -> bool:
    table = open_table(file_member(path))
    return table is not None and _TRACK_COLUMNS.issubset(name.lower() for name in table.names)
