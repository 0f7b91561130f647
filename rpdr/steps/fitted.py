"""Constants that a script in evaluation/fitting fitted on the corpus, and wrote beside the code that reads them."""

import json
from functools import cache
from pathlib import Path
from typing import Any


@cache
def fitted(module_file: str) -> Any:
    """The contents of the JSON file that has the name of this module."""
    return json.loads(Path(module_file).with_suffix(".json").read_text(encoding="utf-8"))
