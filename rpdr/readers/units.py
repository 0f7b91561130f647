"""The units that files and users name, and their size in the units of a `Recording`."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from rpdr.arrays import GRAVITY
from rpdr.errors import OptionError

DEGREE = math.pi / 180

# By quantity: the usual spelling of each unit, its size, and a pattern for its other spellings.
_UNITS = {
    "t": (
        ("s", 1.0, r"s|secs?|seconds?"),
        ("ms", 1e-3, r"ms|msecs?|millis|milliseconds?"),
        ("µs", 1e-6, r"us|usecs?|micros|microseconds?"),
        ("ns", 1e-9, r"ns|nsecs?|nanos|nanoseconds?"),
        ("min", 60.0, r"min|minutes?"),
        ("days", 86400.0, r"d|days?"),
    ),
    "acc": (
        ("m/s²", 1.0, r"m/?s(ec)?-?2|m/?s/?s|mps2"),
        ("g", GRAVITY, r"gs?|g-?force"),
        ("mg", GRAVITY / 1000, r"mg|milli-?g"),
        ("cm/s²", 0.01, r"cm/?s-?2"),
        ("ft/s²", 0.3048, r"ft/?s-?2"),
    ),
    "gyr": (
        ("rad/s", 1.0, r"rad(ians?)?/?(s|sec)?(-1)?|1/s"),
        ("deg/s", DEGREE, r"(deg(rees?)?|°)/?(s|sec)?(-1)?|dps"),
        ("mdeg/s", DEGREE / 1000, r"mdps|mdeg/s"),
    ),
    "mag": (
        ("µT", 1.0, r"[u?\ufffd]t|micro-?teslas?"),  # a µ often fails to survive a change of encoding
        ("nT", 1e-3, r"nt|nano-?teslas?"),
        ("mT", 1e3, r"mt"),
        ("gauss", 100.0, r"g|ga|gs|gauss"),
        ("mG", 0.1, r"mg|m(illi-?)?gauss"),
    ),
    "pressure": (
        ("hPa", 1.0, r"hpa|mbar?|millibars?"),
        ("kPa", 10.0, r"kpa"),
        ("Pa", 0.01, r"pa|pascals?"),
    ),
}


@dataclass(frozen=True)
class Unit:
    name: str
    size: float  # in s, m/s², rad/s, µT or hPa; negative where the sign is the opposite of Android's


def find_unit(quantity: str, text: str) -> Unit | None:
    """The unit of `quantity` (t, acc, gyr, mag or pressure) that `text` spells, if any."""
    plain = re.sub(r"[\s^*·_â]", "", unicodedata.normalize("NFKC", text).lower()).replace("μ", "u").replace("−", "-")
    return next((Unit(name, size) for name, size, pattern in _UNITS[quantity] if re.fullmatch(pattern, plain)), None)


def parse_units(units: str | Mapping[str, str | float] | None) -> dict[str, Unit]:
    """The `units` option: 'acc=-g,gyr=0.061*deg/s', or the same as a mapping."""
    parsed = {}
    for quantity, text in option_pairs("units", units).items():
        if quantity not in _UNITS:
            raise OptionError(f"units: {quantity!r} is not a sensor; use {', '.join(_UNITS)}")
        match = re.fullmatch(r"([-+]?)((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(?!/))?[\s*]*(.*)", text)
        sign, factor, name = match.groups() if match else ("", None, text)
        unit = find_unit(quantity, name) if name else Unit("", 1.0)
        size = float(sign + (factor or "1")) * unit.size if unit and (name or factor) else 0.0
        if not 1e-15 < (size if quantity in ("t", "pressure") else abs(size)) < 1e15:
            known = ", ".join(name for name, _, _ in _UNITS[quantity])
            raise OptionError(f"units: {text!r} is not a unit of {quantity}; use {known}, or a multiple of one")
        parsed[quantity] = Unit(text, size)
    return parsed


def option_pairs(option: str, value: object) -> dict[str, str]:
    """An option given as 'name=value,name=value' or as a mapping, with its names in lower case."""
    if value is None:
        return {}
    if isinstance(value, str):
        pairs = [pair.partition("=") for pair in re.split(r",(?=\s*\w+\s*=)", value)]
        if all(equals for _, equals, _ in pairs):
            return {name.strip().lower(): text.strip() for name, _, text in pairs}
    elif isinstance(value, Mapping):
        texts = (",".join(map(str, each)) if isinstance(each, (list, tuple)) else str(each) for each in value.values())
        return {str(name).strip().lower(): text.strip() for name, text in zip(value, texts, strict=True)}
    raise OptionError(f"{option}: cannot read {value!r}; write NAME=VALUE,NAME=VALUE or give a mapping")
