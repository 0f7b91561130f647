"""Parquet files and Excel workbooks, decoded where a damaged one can do no harm."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import polars as pl

from rpdr.errors import import_extra
from rpdr.readers.members import Member, check_archive, is_zip, memory_member

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_DECODER = Path(__file__).with_name("decoder.py")


def is_parquet(member: Member) -> bool:
    return member.head(4) == _PARQUET


def is_workbook(member: Member) -> bool:
    return member.head(4) == _OLD_EXCEL or is_zip(member)


def read_parquet(member: Member) -> pl.DataFrame:
    return pl.read_ipc(io.BytesIO(_decoded(member, member.read(), "Parquet")))


def sheets(workbook: Member) -> list[Member]:
    """A workbook's sheets, each as a text file, so that titles and blank rows are found the same way."""
    import_extra("fastexcel", "excel", f"{workbook.label}: reading an Excel file")
    content = workbook.read()
    if is_zip(workbook):
        check_archive(workbook, content)
    texts = json.loads(_decoded(workbook, content, "Excel"))
    return [
        memory_member(f"{name}.tsv", f"{workbook.label}[{name}]", text.encode(), workbook.path)
        for name, text in texts.items()
    ]


def _decoded(member: Member, content: bytes, kind: str) -> bytes:
    # -P and an explicit path: the decoder finds the packages that this process does, and none beside a user's file.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "RUST_BACKTRACE": "0"}
    command = [sys.executable, "-P", str(_DECODER), kind]
    result = subprocess.run(command, input=content, capture_output=True, env=environment, check=False)
    if result.returncode:
        said = result.stderr.decode(errors="replace").strip().partition("\n")[0]
        reason = "".join(filter(str.isprintable, said))[:100] or "the decoder stopped"
        raise member.error(f"{member.label}: cannot be read as {kind} ({reason}); export it again, or as CSV")
    return result.stdout
