"""What loading repaired and left out, gathered so that a hundred like cases make one line."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

_EXAMPLES = 3


@dataclass
class Findings:
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # how the plan was read
    ignored: Counter[str] = field(default_factory=Counter)  # features, by reason
    doorless: list[str] = field(default_factory=list)
    _repairs: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def repaired(self, what: str, feature: str) -> None:
        self._repairs[what].append(feature)

    def let_in(self, how: str, room: str) -> None:
        self.doorless.append(room)
        self.repaired(f"rooms with no door drawn may be entered {how}", room)

    def all_warnings(self) -> tuple[str, ...]:
        repairs = (f"{what}: {some(features)}" for what, features in self._repairs.items())
        return tuple(dict.fromkeys([*self.warnings, *repairs]))


def some(names: Sequence[str], count: int = _EXAMPLES) -> str:
    """The first few names, and how many others there are."""
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - count
    return ", ".join(distinct[:count]) + (f" and {more} more" if more > 0 else "")
