"""JSON that is a long list of records, or one record a line, read a few megabytes at a time."""

import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from rpdr.errors import RecordingError
from rpdr.readers.members import BLOCK_BYTES, MAX_WHOLE_BYTES, Member
from rpdr.readers.tables import MAX_COLUMNS, Table, as_frame, frame_table
from rpdr.readers.text import as_utf8, parse_json, read_json, text_head, utf8_blocks

_SEAM = re.compile(rb"\}\s*,?\s*\{")
_LINE_SEAM = re.compile(rb"\}\s*\n\s*\{")
_LONGEST_RECORD = 4 * BLOCK_BYTES


def is_json(member: Member) -> bool:
    return bool(re.match(r'\s*(\[\s*[\[{\]]|\{\s*["{}]|\[\s*$|\{\s*$)', text_head(member)))


def record_blocks(member: Member, warnings: list[str]) -> Iterator[list[dict[str, Any]]]:
    """The records, in batches. A last record that is cut off is left out, with a warning."""
    rest, first = b"", True
    for block in utf8_blocks(member):
        rest += block.lstrip().removeprefix(b"[") if first else block
        first = False
        seams = list(_SEAM.finditer(rest, max(len(rest) - (1 << 16), 0)))
        if seams and (records := _parsed(rest[: seams[-1].start() + 1], member, len(rest) > _LONGEST_RECORD)):
            rest = rest[seams[-1].end() - 1 :]
            yield records
        elif len(rest) > _LONGEST_RECORD:
            raise RecordingError(f"{member.label}: a JSON record is longer than the limit of 16 MiB; check the file")
    last = rest.rstrip(b" \t\r\n\0,").removesuffix(b"]").rstrip(b" \t\r\n,")
    records = _parsed(last, member, strict=bool(_SEAM.search(last)) or last.count(b"[") > 1)
    if records is None:
        warnings.append("The file is cut off; its last record was left out.")
    yield records or []


def json_table(member: Member, warnings: list[str]) -> Table:
    """A list of records, or an object of columns, as a table."""
    if member.size > MAX_WHOLE_BYTES:
        raise RecordingError(f"{member.label}: larger than the limit of 2 GiB for a JSON table; save it as CSV")
    head = text_head(member).lstrip()
    if head.startswith("{") and not _LINE_SEAM.search(head.encode()):
        content = read_json(member)
        if not all(isinstance(column, list) for column in content.values()) or content.get("type"):
            raise RecordingError(f"{member.label}: this JSON holds no samples; give an app's export, or a table")
        frame = as_frame(content, member.label)
    else:
        frames = [_as_text(records) for records in record_blocks(member, warnings) if records]
        frame = pl.concat(frames, how="diagonal") if frames else pl.DataFrame()
    return frame_table(frame, member.label, member.stem)


def text_column(records: list[dict[str, Any]], key: str) -> pl.Series:
    """One field of each record, as text, since apps write numbers now with quotes and now without."""
    cells = [record.get(key) for record in records]
    return pl.Series(
        [cell if cell is None else str(cell).encode(errors="replace").decode() for cell in cells], dtype=pl.String
    )


def _as_text(records: list[dict[str, Any]]) -> pl.DataFrame:
    keys = list(dict.fromkeys(key for record in records for key in record))[:MAX_COLUMNS]
    return pl.DataFrame({key.encode(errors="replace").decode(): text_column(records, key) for key in keys})


def _parsed(content: bytes, member: Member, strict: bool) -> list[dict[str, Any]] | None:
    """None if the text is not whole records, as when it was cut inside a string."""
    text = as_utf8(_LINE_SEAM.sub(b"},{", content) if b"\n" in content else content).decode()
    try:
        return [record for record in parse_json(f"[{text}]", member.label) if isinstance(record, dict)]
    except RecordingError:
        if strict:
            raise
        return None
