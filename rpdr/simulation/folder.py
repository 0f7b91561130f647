"""The demo's folder. A file in it is replaced only if the demo wrote it and nobody has changed it since."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from rpdr.errors import OutputError

_LEDGER = ".rpdr-demo.json"  # the digests of what the demo has written
_VERSION = 1


@contextmanager
def demo_folder(folder: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `folder` if the block succeeds: all of them, or none."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".draft-", dir=folder) as name:
            yield Path(name)
            _publish(Path(name), folder)
    except OSError as error:
        raise OutputError(
            f"{folder}: cannot be written ({error.strerror or error}); choose another folder with --out"
        ) from error


def _publish(draft: Path, folder: Path) -> None:
    files = sorted(draft.iterdir())
    ours = _written_before(folder / _LEDGER) | {_digest(file) for file in files}
    for target in (folder / file.name for file in files):
        if target.is_symlink() or (target.exists() and not (target.is_file() and _digest(target) in ours)):
            raise OutputError(
                f"{target}: this is not as the demo left it, so it is kept; move it, or choose a folder with --out"
            )
    (draft / _LEDGER).write_text(json.dumps({"version": _VERSION, "sha256": sorted(ours)}))
    for file in (draft / _LEDGER, *files):  # the ledger first, so that an interrupted run can be repeated
        file.replace(folder / file.name)


def _written_before(ledger: Path) -> set[str]:
    with suppress(OSError, ValueError, TypeError, KeyError):
        content = json.loads(ledger.read_bytes())
        if content["version"] > _VERSION:
            raise OutputError(f"{ledger.parent}: a newer rpdr wrote this folder; choose another with --out")
        return set(map(str, content["sha256"]))
    return set()


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
