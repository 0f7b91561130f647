"""Text in whatever encoding it was saved, and JSON within limits."""

import codecs
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from rpdr.errors import RecordingError, RpdrError
from rpdr.files import PathLike
from rpdr.readers.members import BLOCK_BYTES, Member, file_member

MAX_JSON_DEPTH = 64
MAX_LINE_BYTES = 1 << 20

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ALL_BUT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


def decode_text(content: bytes, name: str, error: type[RpdrError] = RecordingError) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252; line ends become \\n."""
    encoding = _wide_encoding(content)
    text = content.decode(encoding, errors="replace") if encoding else _decode_narrow(content)
    if text[:256].count("\0") > 2:  # some loggers end a label with one
        raise error(f"{name}: not a text file, or a damaged one; export it again")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:256:2], head[1:256:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) <= len(letters) / 10:
            return encoding
    return None


def _decode_narrow(content: bytes) -> str:
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(content)  # tolerates a last character cut in two
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def text_head(member: Member) -> str:
    """The start of a file, to recognise it by; empty if it is not text."""
    head = member.head()
    try:
        return decode_text(head, member.label)
    except RecordingError:
        return ""


def utf8_blocks(member: Member, size: int = BLOCK_BYTES) -> Iterator[bytes]:
    """The file in pieces, without a byte-order mark, and recoded if it is UTF-16 or UTF-32."""
    decoder = None
    for number, block in enumerate(member.blocks(size)):
        if number == 0 and (encoding := _wide_encoding(block)):
            decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        recoded = decoder.decode(block).encode() if decoder else block
        while number == 0 and recoded.startswith(codecs.BOM_UTF8):
            recoded = recoded[len(codecs.BOM_UTF8) :]
        yield recoded


def line_blocks(member: Member) -> Iterator[bytes]:
    """The file in pieces of whole lines, as UTF-8 with \\n line ends. A last line without an end comes alone."""
    rest = b""
    for block in utf8_blocks(member):
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = block.rfind(b"\n") + 1
        if end:
            yield as_utf8(b"".join((rest, memoryview(block)[:end])))
            rest = b""
        rest += block[end:]
        if len(rest) > MAX_LINE_BYTES:
            raise member.error(f"{member.label}: a line is longer than the limit of 1 MiB; give a table of samples")
    if rest := rest.rstrip(b"\0\x1a"):
        yield as_utf8(rest)


def as_utf8(content: bytes) -> bytes:
    return content if content.isascii() else _decode_narrow(content).encode()


def read_json(source: PathLike | Member, error: type[RpdrError] = RecordingError) -> Any:
    """A JSON file's content. Whatever is wrong with it raises `error`."""
    member = source if isinstance(source, Member) else file_member(source, error)
    return parse_json(decode_text(member.read(), member.label, error), member.label, error)


def parse_json(text: str, name: str, error: type[RpdrError] = RecordingError) -> Any:
    if not text.strip():
        raise error(f"{name}: the file is empty; export it again")
    if _nesting(text) > MAX_JSON_DEPTH:
        raise error(
            f"{name}: JSON nested deeper than the limit of {MAX_JSON_DEPTH} levels; check that it is the right file"
        )
    try:
        return json.loads(text, strict=False)
    except (ValueError, RecursionError) as cause:
        raise error(f"{name}: not valid JSON ({cause}); correct it or export it again") from cause


def _nesting(text: str) -> int:
    """The deepest level of brackets outside strings."""
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _ALL_BUT_STRUCTURE), dtype=np.uint8)
    quote = marks == ord('"')
    brackets = marks[~quote & ~np.logical_xor.accumulate(quote)]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.cumsum(2 * opens.astype(np.int8) - 1, dtype=np.int32).max(initial=0))
