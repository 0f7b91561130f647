"""Where each walk's track goes."""

import os
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path


def output_names(walks: Sequence[Path], extension: str, earlier: Mapping[str, Path]) -> dict[Path, str]:
    """A distinct name per walk, in folders that mirror the walks' own: a/imu.csv.gz becomes a/imu.track.csv.

    walks: absolute and distinct. earlier: the walk behind each output that the folder already holds. A walk keeps its
    name from run to run, and does not take that of another that still exists.
    """
    ending = f".track{extension}"
    wanted = set(walks)
    held = {name: walk for name, walk in earlier.items() if walk in wanted or os.path.lexists(walk)}
    names = {walk: name for name, walk in held.items() if walk in wanted and name.endswith(ending)}
    taken = {name.casefold() for name in held}  # many file systems ignore case
    root = _common_folder(walks)
    for walk in sorted(wanted - names.keys()):
        stem = walk.parent.relative_to(root or walk.anchor).joinpath(_bare_name(walk)).as_posix()
        candidates = (f"{stem}-{number}{ending}" if number > 1 else stem + ending for number in count(1))
        names[walk] = next(name for name in candidates if name.casefold() not in taken)
        taken.add(names[walk].casefold())
    return names


def _bare_name(walk: Path) -> str:
    """The name without its extension: imu, for imu.csv.gz."""
    if os.path.isdir(walk):  # noqa: PTH112 - Path's own raises for a name that is too long
        return walk.name
    return Path(walk.stem).stem if walk.suffix.lower() == ".gz" else walk.stem


def _common_folder(walks: Sequence[Path]) -> str | None:
    try:
        return os.path.commonpath([walk.parent for walk in walks])
    except ValueError:  # they are on different drives
        return None
