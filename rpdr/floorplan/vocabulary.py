"""What the words on a plan mean, however they are spelled."""

import re
import unicodedata
from contextlib import suppress
from difflib import get_close_matches
from enum import Enum
from functools import lru_cache


class Role(Enum):
    """What a drawn feature is."""

    WALL = "wall"
    DOOR = "door"
    ROOM = "room"
    CORRIDOR = "corridor"
    STAIRS = "stairs"
    LIFT = "lift"
    SHOP = "shop"  # entered, but the plan does not say where
    FURNITURE = "furniture"
    OUTLINE = "outline"  # the floor on which everything else stands
    VOID = "void"  # a hole in the floor
    ROUTE = "route"
    IGNORE = "ignore"


# Where a name holds several of these words, the earlier role wins: "stair door" is a door, "wall hatching" is nothing.
_WORDS = {
    Role.IGNORE: "ignore text label annotation anno dimension dims hatch hatching schraffur header plankopf title "
    "legend grid defpoints width height description designation bezeichnung raumbezeichnung iden roof ceiling",
    Role.DOOR: "door doorway opening entrance entry exit gate turnstile tur tuer turen tueren eingang ausgang porte "
    "puerta porta deur 门",
    Role.WALL: "wall partition column cols pillar facade fassade window glaz glazing fence railing barrier obstacle "
    "structure masonry wand wande waende mauer mauerwerk fenster saule mur cloison pared muro parete muur 墙",
    Role.LIFT: "lift elevator evtr aufzug aufzuge aufzuege fahrstuhl ascenseur ascensor ascensore 电梯",
    Role.STAIRS: "stairs stair staircase stairway stairwell strs steps escalator ramp treppe treppen treppenhaus "
    "rolltreppe stiege stiegen escalier escalera scala trap 楼梯 扶梯",
    Role.VOID: "void shaft hole opentobelow luftraum schacht",
    Role.FURNITURE: "furniture furn fixture desk table shelf counter mobel moebel meuble mueble",
    Role.ROUTE: "route routing path footway network centreline centerline",
    Role.CORRIDOR: "corridor hallway hall lobby foyer passage passageway walkway walkable aisle concourse landing "
    "platform flur gang korridor couloir pasillo corridoio 走廊",
    Role.SHOP: "shop store retail kiosk unlikely laden magasin tienda 商店",
    Role.ROOM: "room office classroom bathroom restroom bedroom toilet wc kitchen lab laboratory storage balcony "
    "terrace gallery raum zimmer buro buero salle piece bureau sala habitacion stanza kamer 房间",
    Role.OUTLINE: "outline floor footprint building level storey boundary umriss",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_RANK = {role: rank for rank, role in enumerate(_WORDS)}
_CORE = ("wall", "door", "room", "corridor", "stairs", "staircase", "lift", "elevator", "escalator", "furniture")
_TYPO_SIMILARITY = 0.8  # difflib's ratio: "coridor" and "stairscase" pass, "floor" for "door" does not
_LONGEST_NAME = 200  # characters; longer text is a description, not a kind


def plain(value: object) -> str:
    """A property's value in the form in which values are compared."""
    return undo_double_encoding(str(value)).strip().casefold()


def role_of(value: object, exactly: bool = False) -> Role | None:
    """The role that a property's value names, or None. exactly: allow no misspelling."""
    return _role_of(value, exactly) if isinstance(value, str) and len(value) <= _LONGEST_NAME else None


@lru_cache(maxsize=4096)
def _role_of(text: str, exactly: bool) -> Role | None:
    words = _words(text)
    exact = [_ROLES.get(word) or _ROLES.get(word.removesuffix("s")) for word in ("".join(words), *words)]
    found = [role for role in exact if role]
    if not found and not exactly:
        found = [role for role in map(_misspelled, words) if role]
        if not found and len(words) == 1 and len(words[0]) >= 2:  # cut short: "Wa", "Corr"
            found = [_ROLES[word] for word in _CORE if word.startswith(words[0])]
    return min(found, key=_RANK.__getitem__, default=None)


def _misspelled(word: str) -> Role | None:
    """Typing slips keep the first letter, and often only swap or double the others."""
    alike = [core for core in _CORE if core[0] == word[0]]
    jumbled = [core for core in alike if set(core) == set(word)]
    close = jumbled or get_close_matches(word, alike, n=1, cutoff=_TYPO_SIMILARITY)
    return _ROLES[close[0]] if close else None


def _words(text: str) -> list[str]:
    """Lower-case words without accents, split at punctuation, digits and camelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", undo_double_encoding(text))
    plain = "".join(c for c in unicodedata.normalize("NFKD", spaced.casefold()) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+", plain)


def undo_double_encoding(text: str) -> str:
    """CAD converters often take UTF-8 for Windows-1252, and write "TÃ¼ren" for "Türen"."""
    with suppress(UnicodeError):
        return text.encode("cp1252").decode("utf-8")
    return text
