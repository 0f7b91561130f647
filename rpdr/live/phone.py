"""One phone's recording: its log, and the track that follows from the log."""

import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from rpdr.errors import OptionError
from rpdr.live.following import Following, Progress, Setup
from rpdr.live.log import Log
from rpdr.readers.live_log import Header, Start

_TURN_INTERVAL = 0.5  # s; tracking the messages of this long at once costs little more than tracking one


class Phone:
    def __init__(self, path: Path, header: Header, setup: Setup) -> None:
        self.path, self.header, self._setup = path, header, setup
        self.heard = time.monotonic()
        self._log: Log | None = None
        self._following: Following | None = None
        self._next_turn = 0.0
        self._opening, self._tracking = threading.Lock(), threading.Lock()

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

    def take_turn(self) -> bool:
        """Track some of what has arrived, unless another thread does. Whether more is waiting."""
        if self._log is None or time.monotonic() < self._next_turn or not self._tracking.acquire(blocking=False):
            return False
        try:
            self._following = self._current() or Following(self._log, self._setup)
            behind = self._following.advance()
            self._next_turn = 0.0 if behind else time.monotonic() + _TURN_INTERVAL
            return behind
        finally:
            self._tracking.release()

    def state(self, trail: int | None = None) -> dict[str, Any]:
        """What the page shows. trail: how many of the last steps, or None for all that are kept."""
        following, messages = self._current(), 0 if self._log is None else len(self._log)
        backlog = messages if following is None else following.backlog
        progress = Progress() if following is None else following.progress
        return vars(progress) | {
            "id": self.path.name,
            "device": self.header.device,
            "session": self.header.session,
            "silence": round(time.monotonic() - self.heard, 1),
            "messages": messages,
            "backlog": backlog,
            "start": self._start(),
            "trail": progress.trail[-trail:] if trail else progress.trail,
        }

    def _current(self) -> Following | None:
        """A new start outdates the track."""
        following, log = self._following, self._log
        return following if following is not None and log is not None and following.start is log.start else None

    def _start(self) -> dict[str, Any] | None:
        setup = self._setup
        start = self._log.start if self._log is not None else None
        if start is None and setup.start is not None:
            start = Start(setup.start, setup.level)
        if start is None or setup.floorplan is None:
            return None
        point = setup.floorplan.frame.to_local(np.array([start.point]))[0]
        if not np.isfinite(point).all():  # it was set on another plan
            return None
        return {"point": point.round(2).tolist(), "level": start.level, "options": start.options}
