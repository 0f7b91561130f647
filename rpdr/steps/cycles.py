"""When steps happen, and the choices that change how they are found."""

from dataclasses import dataclass

from rpdr.arrays import Flags, Floats, Integers

_PAUSE = 0.1  # s


@dataclass(frozen=True, eq=False)
class Cycles:
    """One entry per step, in order of time."""

    begin: Floats  # s
    end: Floats  # s

    def __len__(self) -> int:
        return len(self.end)

    def __getitem__(self, which: slice | Flags | Integers) -> "Cycles":
        return Cycles(self.begin[which], self.end[which])

    def between(self, last_step: float, until: float) -> Flags:
        """Which are new, and end by `until`. Times shift a little between windows, so most of a step must be new."""
        return (0.5 * (self.begin + self.end) > last_step) & (self.end <= until)

    def joined(self) -> Flags:
        """(n - 1,): whether the next step follows without a pause."""
        return self.begin[1:] - self.end[:-1] < _PAUSE


@dataclass(frozen=True)
class StepSettings:
    """Stages that can be switched off, to measure what each is worth."""

    reput: bool = True
    validation: bool = True
