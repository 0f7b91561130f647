"""When steps happen, and the choices that change how they are found."""

from dataclasses import dataclass

from rpdr.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Cycles:
    """One entry per step, in order of time."""

    begin: Floats  # s
    end: Floats  # s

    def __len__(self) -> int:
        return len(self.end)

    def __getitem__(self, which: slice | Flags | Integers) -> "Cycles":
        return Cycles(self.begin[which], self.end[which])


@dataclass(frozen=True)
class StepSettings:
    """Stages that can be switched off, to measure what each is worth."""

    reput: bool = True
    validation: bool = True
