"""One phone's recording: its log, and how far a worker has tracked it."""

import logging
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rpdr.errors import OptionError
from rpdr.live.following import Place, Progress, Setup
from rpdr.live.log import Log
from rpdr.live.worker import TrackingError, Turn, Worker
from rpdr.readers.live_log import Header, Start

_TRAIL = 2000  # steps that are kept for the page
_TURN_INTERVAL = 0.5  # s; tracking the messages of this long at once costs little more than tracking one
_TURN_MESSAGES = 25  # after this many, it is the next phone's turn
_COURTESY = 50  # times the length of its last turn, by which a phone lets others go first
_MOST_CRASHES = 2  # of a worker during this phone's turns; the first may be chance

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Pass:
    """One pass through the log, from one start. It is replaced whole, so that any thread may read it."""

    start: Start | None
    wanted: int = 0  # the number of the next message
    taken: int = 0
    progress: Progress = Progress()  # noqa: RUF009 - it is frozen
    trail: tuple[Place, ...] = ()
    failure: str = ""


class Phone:
    def __init__(self, path: Path, header: Header, setup: Setup, lane: int) -> None:
        self.path, self.header, self._setup = path, header, setup
        self.lane = lane  # which worker tracks it
        self.heard = time.monotonic()
        self.writers = 0  # requests under way
        self.due = 0.0  # when its next turn may be
        self.rank = 0.0  # of the phones that are due, the lowest goes first
        self._log: Log | None = None
        self._pass = _Pass(None)
        self._crashes = 0
        self._opening = threading.Lock()

    def log(self) -> Log:
        """Opened on first use, as a long one takes a moment that other phones should not wait for."""
        with self._opening:
            if self._log is None:
                self._log = Log(self.path, self.header)
            return self._log

    def set_start(self, point: tuple[float, float], level: int) -> None:
        """Track the recording again, from `point` in the plan's local metres."""
        if self._setup.floorplan is None:
            raise OptionError("there is no plan to start on; give rpdr serve a --floorplan")
        x, y = self._setup.floorplan.frame.to_plan(np.array([point]))[0].tolist()
        start = Start((x, y), level)
        self._setup.tracker(start)  # it refuses a start that is off the plan
        self.log().add_start(start)

    def take_turn(self, worker: Worker) -> None:
        """Have some of what has arrived tracked. What goes wrong ends up in the warnings."""
        began, behind, current = time.monotonic(), False, self._current()
        if self._log is not None and not current.failure:
            if self.path.name not in worker.phones:
                current = _Pass(current.start)
            try:
                self._pass = self._advanced(current, self._log, worker)
                behind = self._pass.taken - current.taken == _TURN_MESSAGES
            except ChildProcessError:
                self._crashes += 1
                if self._crashes >= _MOST_CRASHES:
                    self._fail(current, "its worker died twice")
            except (TrackingError, OSError) as error:
                self._fail(current, str(error))
        now = time.monotonic()
        self.due = now if behind else began + _TURN_INTERVAL
        self.rank = self.due + _COURTESY * (now - began)

    def state(self, trail: int = _TRAIL) -> dict[str, Any]:
        """What the page shows, with the last `trail` steps."""
        current, log = self._current(), self._log
        passed, messages = (0, 0) if log is None else (log.count_before(current.wanted), len(log))
        warnings = [*([current.failure] if current.failure else []), *current.progress.warnings]
        if late := passed - current.taken:
            warnings.append(f"Messages that came too late for the live track, but are in the log: {late:,}.")
        return vars(current.progress) | {
            "id": self.path.name,
            "device": self.header.device,
            "session": self.header.session,
            "silence": round(time.monotonic() - self.heard, 1),
            "messages": messages,
            "backlog": 0 if current.failure else messages - passed,
            "start": self._shown_start(current.start),
            "trail": current.trail[-trail:],
            "warnings": warnings,
        }

    def _current(self) -> _Pass:
        """A new start outdates the track."""
        current, start = self._pass, None if self._log is None else self._log.start
        return current if current.start is start else _Pass(start)

    def _advanced(self, current: _Pass, log: Log, worker: Worker) -> _Pass:
        wanted, messages = log.take(current.wanted, _TURN_MESSAGES)
        if not messages:
            return current
        opening = None if current.taken else (log.header.signs, current.start)
        progress, places = worker.track(Turn(self.path.name, list(filter(None, messages)), opening))
        trail = (*current.trail, *places)[-_TRAIL:]
        return _Pass(current.start, wanted, current.taken + len(messages), progress, trail)

    def _fail(self, current: _Pass, cause: str) -> None:
        self._pass = replace(current, failure=f"Live tracking stopped, and the log goes on: {cause}")
        _log.error("%s: %s", self.path, self._pass.failure)

    def _shown_start(self, start: Start | None) -> dict[str, Any] | None:
        setup = self._setup
        if start is None and setup.start is not None:
            start = Start(setup.start, setup.level)
        if start is None or setup.floorplan is None:
            return None
        point = setup.floorplan.frame.to_local(np.array([start.point]))[0]
        if not np.isfinite(point).all():  # it was set on another plan
            return None
        return {"point": point.round(2).tolist(), "level": start.level, "options": start.options}
