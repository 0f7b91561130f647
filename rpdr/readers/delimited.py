"""Parsing the rows of a delimited text file, once its layout is known."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import PurePath

import polars as pl

from rpdr.readers.layout import WHITESPACE, Layout
from rpdr.readers.members import Member
from rpdr.readers.text import line_blocks

_MOST_AT_ONCE = 128 << 20  # bytes; a longer file is read in blocks, to keep memory down


def text_blocks(member: Member, layout: Layout, numeric: Sequence[str], text: Sequence[str]) -> Iterator[pl.DataFrame]:
    """The columns asked for, some rows at a time. A numeric one comes as text from a block with a broken cell."""
    if len(numeric) == len(layout.names) and (whole := _read_at_once(member, layout)) is not None:
        yield whole
        return
    separator = "\t" if layout.separator == WHITESPACE else layout.separator
    # A header of our own fixes the width, whatever the first row of a block looks like.
    keys = {name: f"c{i}" for i, name in enumerate(layout.names)}
    header = separator.join(keys.values()).encode() + b"\n"
    wanted = [name for name in layout.names if name in numeric or name in text]
    read = partial(
        pl.read_csv,
        separator=separator,
        columns=[keys[name] for name in wanted],
        infer_schema=False,
        truncate_ragged_lines=True,
    )
    floats = {keys[name]: pl.Float64 for name in numeric}
    for block in _value_lines(member, layout):
        content = header + block
        quote = '"' if b'"' in block and block.count(b'"') % 2 == 0 else None
        try:
            comma = layout.decimal_comma and separator != ","
            frame = read(content, schema_overrides=floats, quote_char=quote, decimal_comma=comma)
        except pl.exceptions.PolarsError:  # some cell is no plain number: leave them all to `to_numbers`
            frame = _as_text(partial(read, content), quote, member)
        frame.columns = wanted
        yield frame


def _as_text(read: Callable[..., pl.DataFrame], quote: str | None, member: Member) -> pl.DataFrame:
    with suppress(pl.exceptions.PolarsError):  # stray quotes
        return read(quote_char=quote)
    try:
        return read(quote_char=None)
    except pl.exceptions.PolarsError as cause:
        reason = str(cause).partition("\n")[0][:100]
        raise member.error(f"{member.label}: damaged, or not a table ({reason}); export it again") from cause


def _read_at_once(member: Member, layout: Layout) -> pl.DataFrame | None:
    """A plain file of nothing but numbers, which Polars can map and parse with no copy; None for any other."""
    head = member.head()
    if member.path is None or member.path.name != PurePath(member.label).name or member.size > _MOST_AT_ONCE:
        return None
    if layout.separator in (WHITESPACE, "," * layout.decimal_comma) or head.count(b"\r") > head.count(b"\n"):
        return None
    try:
        with member.path.open("rb") as file:
            if b"\0" in head or file.read(len(head)) != head:  # UTF-16, or packed
                return None
        return pl.read_csv(
            member.path.absolute(),
            has_header=False,
            skip_lines=layout.skip,
            separator=layout.separator,
            decimal_comma=layout.decimal_comma,
            schema=dict.fromkeys(layout.names, pl.Float64),
            quote_char=None,
            glob=False,
        )
    except (pl.exceptions.PolarsError, OSError):
        return None


def _value_lines(member: Member, layout: Layout) -> Iterator[bytes]:
    skip = layout.skip
    for block in line_blocks(member):
        start = 0
        while skip and start < len(block):
            start, skip = block.find(b"\n", start) + 1 or len(block), skip - 1
        block = block[start:]
        if b"#" in block or b"%" in block:
            block = b"".join(line for line in block.splitlines(True) if not line.lstrip().startswith((b"#", b"%")))
        if layout.separator == WHITESPACE:
            block = b"\n".join(b"\t".join(line.split()) for line in block.split(b"\n"))
        elif b'"' in block:
            block = block.replace(f'{layout.separator} "'.encode(), f'{layout.separator}"'.encode())
        if block:
            yield block
