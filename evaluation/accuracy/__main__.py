"""Rebuild docs/accuracy.md and the figures of docs/model-card.md, training any held-out model that is missing.

python -m evaluation.accuracy            # every section
python -m evaluation.accuracy heading    # these again; the others as they were last measured
"""

import subprocess
import sys
from importlib import import_module

from evaluation.corpus import CACHE, FOLDS, ROOT
from evaluation.motion.held_out import PLACEMENTS, weights_path
from rpdr.files import atomic_output

SECTIONS = ("steps", "orientation", "heading", "distance", "position", "live", "ablation", "papers", "foot")
INTRODUCTION = f"""# Accuracy

`make accuracy` writes this page from about 22 hours of public recordings with ground truth, which the
[model card](model-card.md#data) lists and credits. Lower is better unless a table says otherwise.

The people are split into {FOLDS} folds (the floors, in `mall`). Every figure for `auto` comes from a motion model
that was trained without the walker's fold, so it is an estimate for a new person. The weights that ship were trained on
all folds. The constants of the other stages, and the design of all of them, were chosen on these same recordings,
mostly by cross-validation. Unless a section says that it refits them, they have seen the data that they are scored on.
"""
MARK = "<!-- The rest of this section is written by `make accuracy`. -->"


def train_missing_models() -> None:
    for held_out in (*range(FOLDS), *PLACEMENTS):
        if not weights_path(held_out).exists():
            option = "--fold" if isinstance(held_out, int) else "--without"
            subprocess.run([sys.executable, "-m", "evaluation.motion.train", option, str(held_out)], check=True)


def text_of(name: str, again: bool) -> str:
    kept = CACHE / "accuracy" / f"{name}.md"
    if again or not kept.exists():
        print(f"measuring {name}", flush=True)
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(import_module(f"evaluation.accuracy.{name}").section().strip() + "\n", encoding="utf-8")
    return kept.read_text(encoding="utf-8")


def write(name: str, text: str) -> None:
    with atomic_output(ROOT / "docs" / name) as draft:
        draft.write_text(text, encoding="utf-8")


def main(wanted: list[str]) -> None:
    if unknown := set(wanted) - {*SECTIONS, "model"}:
        raise SystemExit(f"No section is called {unknown.pop()}; choose from {', '.join(SECTIONS)}, model")
    train_missing_models()
    texts = {name: text_of(name, again=not wanted or name in wanted) for name in (*SECTIONS, "model")}
    write("accuracy.md", "\n".join([INTRODUCTION, *(texts[name] for name in SECTIONS)]))
    before, _, rest = (ROOT / "docs" / "model-card.md").read_text(encoding="utf-8").partition(MARK)
    write("model-card.md", f"{before}{MARK}\n\n{texts['model']}" + rest[rest.index("\n## ") :])


if __name__ == "__main__":
    main(sys.argv[1:])
