"""The methods' fitted constants, which the scripts in `evaluation/fitting` write to `fitted.json`."""

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

# One method's constants by stage. A stage's entries are the keyword arguments of its function, which gives their units.
Constants = Mapping[str, Mapping[str, Any]]

DEFAULT_HEIGHT = 1.72  # m, for a walker whose height is not given


@cache
def fitted(method: str) -> Constants:
    """The constants that ship, fitted on the whole corpus."""
    constants: Constants = json.loads(files(__package__).joinpath("fitted.json").read_text("utf-8"))[method]
    return constants
