"""Motion models that never saw a fold of people, or a placement."""

from pathlib import Path

from evaluation.corpus import CACHE

NEVER_TRAINED_ON = ("office",)

# The corpus's names for each placement that can be left out whole. `outdoor`'s "hand" is mostly a swinging one.
PLACEMENTS = {
    "pocket": ("pocket", "frontpocket", "backpocket", "runningpocket"),
    "ear": ("phoning",),
    "bag": ("bag", "handbag", "backpack"),
}
BY_PLACEMENT = ("steps", "carry", "direction", "distance", "outdoor")  # the figures that have those placements


def weights_path(held_out: int | str) -> Path:
    return CACHE / "motion" / f"without-{held_out}.npz"
