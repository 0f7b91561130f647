"""One walk's work, as a worker does it."""

import hashlib
import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import rpdr
from rpdr.errors import RecordingError, RpdrError

_READER_OPTIONS = ("columns", "units", "rate")


@dataclass(frozen=True)
class Job:
    walk: Path
    output: str  # relative to the output folder
    plan: str | None  # the digest of its floorplan
    options: Mapping[str, Any]  # the other keywords of `rpdr.load` and `rpdr.track`
    inputs: Mapping[str, str | None]  # the digest of each file or folder that is named, as the client sees it
    version: str = rpdr.__version__

    @property
    def stamp(self) -> str:
        """A digest of all that decides the result."""
        return digest_of_bytes(json.dumps(vars(self), sort_keys=True, default=str).encode())


@dataclass(frozen=True)
class Outcome:
    """What came of a job: a track's file and its figures, or an error."""

    content: bytes = b""
    figures: dict[str, Any] = field(default_factory=dict)  # columns of the summary
    read: dict[str, str | None] = field(default_factory=dict)  # digests of files read besides the job's inputs
    error: str = ""


def digest_of(path: Path) -> str | None:
    """A hash of a file's bytes, or of a folder's names and files. None if it cannot be read."""
    try:
        if path.is_dir():
            files = sorted(file for file in path.rglob("*") if file.is_file())
            return digest_of_bytes(repr([(file.relative_to(path).parts, digest_of(file)) for file in files]).encode())
        if not path.is_file():  # a pipe would never end
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def digest_of_bytes(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def run_job(job: Job, plan: Any) -> Outcome:
    """Track one walk. Whatever goes wrong is reported in the outcome, so that the other walks go on."""
    if job.version != rpdr.__version__:
        return Outcome(error=f"{job.walk}: the worker has rpdr {rpdr.__version__}; install {job.version} there")
    try:
        return _tracked(job, plan)
    except RpdrError as error:
        return Outcome(error=str(error))
    except Exception as error:
        return Outcome(error=f"{job.walk}: a bug in rpdr ({error!r}); run rpdr track on this file for the details")


def _tracked(job: Job, plan: Any) -> Outcome:
    for name, digest in job.inputs.items():
        if digest_of(Path(name)) != digest:
            raise RecordingError(
                f"{name}: the worker does not see the file that the batch began with; "
                "leave inputs unchanged during a run, on a disk that every worker has at the same path"
            )
    options = dict(job.options)
    recording = rpdr.load(job.walk, **{name: options.pop(name) for name in _READER_OPTIONS if name in options})
    track = rpdr.track(recording, floorplan=plan, **options)
    # The bytes go back to the client, which alone writes to the output folder.
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / Path(job.output).name
        try:
            track.save(draft)
        except RpdrError as error:
            return Outcome(error=str(error).replace(str(draft), job.output))
        content = draft.read_bytes()
    figures = {
        "steps": len(track),
        "distance_m": round(track.distance, 2),
        "duration_s": round(float(track.duration), 2),
        "warnings": list(track.warnings),
    }
    beside = [file for file in recording.files if not file.is_relative_to(job.walk)]
    return Outcome(content, figures, {str(file): digest_of(file) for file in beside})
