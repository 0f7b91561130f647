"""From files, as apps and people save them, to a `Recording` in SI units and Android's axes."""

from rpdr.readers.competitions import read_waypoints
from rpdr.readers.fixes import load_fixes
from rpdr.readers.loading import load
from rpdr.readers.members import Member, open_members
from rpdr.readers.repairs import repair
from rpdr.readers.tables import read_table
from rpdr.readers.text import decode_text, parse_json, read_json

__all__ = [
    "Member",
    "decode_text",
    "load",
    "load_fixes",
    "open_members",
    "parse_json",
    "read_json",
    "read_table",
    "read_waypoints",
    "repair",
]
