"""The log that `rpdr serve` keeps of a recording, in JSON Lines.

A header comes first. Each later line is a message as the phone sent it, or a start that was set on the page.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass

from rpdr.errors import RecordingError
from rpdr.readers.members import Member
from rpdr.readers.push import MAX_MESSAGE_BYTES, Message, Signs, capture_of_push, join_readings, parse_message, sign_of
from rpdr.readers.streams import Capture
from rpdr.readers.text import utf8_blocks

FORMAT = "rpdr-live-log"
VERSION = 1

_HEADER = re.compile(rb'\{\s*"format":\s*"%b"' % FORMAT.encode())
_MESSAGE = re.compile(rb'\{"messageId":(\d{1,15}),"message":')  # so that an index needs no parsing


@dataclass(frozen=True)
class Header:
    device: str
    session: str
    signs: Signs | None = None  # where the push address stated them


@dataclass(frozen=True)
class Start:
    point: tuple[float, float]  # in the plan's own coordinates
    level: int | None

    @property
    def options(self) -> str:
        """As `rpdr track` takes it."""
        level = "" if self.level is None else f" --level {self.level}"
        return f"--start {self.point[0]:.10g},{self.point[1]:.10g}{level}"


def header_line(header: Header) -> bytes:
    return _line({"format": FORMAT, "version": VERSION, **asdict(header)})


def start_line(start: Start) -> bytes:
    return _line({"start": start.point, "level": start.level})


def message_line(number: int, body: bytes) -> bytes:
    """body: valid JSON, in which a line break can only be spacing."""
    return b'{"messageId":%d,"message":%b}\n' % (number, body.replace(b"\n", b"").replace(b"\r", b""))


def _line(content: object) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode() + b"\n"


def read_header(line: bytes, label: str) -> Header:
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        content = json.loads(line)
        if content["version"] > VERSION:
            raise RecordingError(
                f"{label}: this log has format version {content['version']}, "
                f"and this rpdr reads up to version {VERSION}; upgrade rpdr"
            )
        if content["format"] == FORMAT:
            return Header(content["device"], content["session"], content["signs"])
    raise RecordingError(f"{label}: its first line is not a live log's header; restore the file, or move it away")


def number_in(line: bytes) -> int | None:
    """The messageId, if the line holds a message."""
    match = _MESSAGE.match(line)
    return int(match[1]) if match else None


def message_in(line: bytes) -> Message | None:
    with suppress(RecordingError):
        if match := _MESSAGE.match(line):
            return parse_message(line[match.end() :].rstrip().removesuffix(b"}"))
    return None


def start_in(line: bytes) -> Start | None:
    with suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
        content = json.loads(line)
        x, y = content["start"]
        return Start((float(x), float(y)), int(content["level"]))
    return None


def read_live_log(members: list[Member]) -> Capture | None:
    logs = [member for member in members if _HEADER.match(next(utf8_blocks(member, 256), b""))]
    if not logs:
        return None
    if len(logs) > 1:
        raise RecordingError(f"{logs[0].label}: one of several logs in the same folder; give one, or use rpdr batch")
    lines = _lines(logs[0])
    header = read_header(next(lines), logs[0].label)
    messages, start, damaged = [], None, 0
    for line in lines:
        if message := message_in(line):
            messages.append(message)
        elif found := start_in(line):
            start = found
        elif line.strip() and line.endswith(b"\n"):  # a last line that is cut short was never acknowledged
            damaged += 1

    messages.sort(key=lambda message: message.number)
    readings = join_readings(message.readings for message in messages)
    sign = sign_of(readings, header.signs, any(message.android for message in messages))
    capture = capture_of_push(readings, sign)
    numbers = {message.number for message in messages}
    if numbers and (missing := max(numbers) - min(numbers) + 1 - len(numbers)):
        capture.warnings.append(f"Messages that are missing from the log: {missing:,}.")
    if damaged:
        capture.warnings.append(f"Damaged lines of the log that were left out: {damaged:,}.")
    if start is not None:
        capture.notes.append(f"the start that was set on the live page: {start.options}")
    return capture


def _lines(log: Member) -> Iterator[bytes]:
    """A message may be longer than a table's line is allowed to be."""
    rest = b""
    for block in utf8_blocks(log):
        *whole, rest = (rest + block).split(b"\n")
        yield from (line + b"\n" for line in whole)
        if len(rest) > 2 * MAX_MESSAGE_BYTES:
            raise RecordingError(f"{log.label}: a line is longer than any message; give the log as it was written")
    yield rest
