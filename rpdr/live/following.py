"""Tracking a log as it grows."""

import logging
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rpdr.errors import RpdrError
from rpdr.floorplan import Floorplan
from rpdr.live.feed import Feed
from rpdr.live.log import Log
from rpdr.readers.live_log import Start
from rpdr.tracker import Tracker
from rpdr.trajectory import Step

_TRAIL = 2000  # steps that are kept for the page
_TURN_MESSAGES = 25  # after this many, it is the next phone's turn

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Setup:
    """How every phone is tracked."""

    floorplan: Floorplan | None = None
    start: tuple[float, float] | None = None
    level: int | None = None
    gps: bool = True
    options: Mapping[str, Any] = field(default_factory=dict)  # the other keywords of `rpdr.Tracker`

    def tracker(self, start: Start | None = None) -> Tracker:
        point, level = (self.start, self.level) if start is None else (start.point, start.level)
        return Tracker(self.floorplan, point, level=level, epoch=0.0, **self.options)


@dataclass(frozen=True)
class Progress:
    """A track so far."""

    steps: int = 0
    distance: float = 0.0  # m
    trail: tuple[tuple[float, float, int], ...] = ()  # x and y in the plan's local metres, and the level
    heading: float | None = None  # degrees clockwise from north
    radius: float = 0.0  # m
    warnings: tuple[str, ...] = ()


class Following:
    """One pass through a log, from the start that it has now. What goes wrong ends up in the warnings."""

    def __init__(self, log: Log, setup: Setup) -> None:
        self.start = log.start
        self.progress = Progress()  # replaced whole, so that any thread may read it
        self._log, self._setup = log, setup
        self._feed = Feed(log.header.signs, setup.floorplan.frame.origin if setup.floorplan else setup.start)
        self._tracker: Tracker | None = None
        self._wanted = 0  # the number of the next message
        self._taken = 0
        self._shown = 0  # the number up to which `progress` goes
        self._steps, self._distance = 0, 0.0
        self._last: Step | None = None
        self._trail: deque[tuple[float, float, int]] = deque(maxlen=_TRAIL)
        self._problem = ""
        self._stopped = False

    @property
    def backlog(self) -> int:
        """Messages that are logged and still to be tracked."""
        return 0 if self._stopped else len(self._log) - self._log.count_before(self._shown)

    def advance(self) -> bool:
        """Track the next few messages. Whether there may be more."""
        if self._stopped:
            return False
        before = self._taken
        try:
            self._read()
            if self._taken > before:
                self._track()
        except RpdrError as error:
            self._problem = str(error)
        except Exception as error:
            self._problem = f"Live tracking stopped on {error!r}; the log goes on."
            self._stopped = True
            _log.error("%s: %s", self._log.path, self._problem)
        self.progress, self._shown = self._summary(), self._wanted
        return self._taken - before == _TURN_MESSAGES

    def _read(self) -> None:
        for _ in range(_TURN_MESSAGES):
            if (found := self._log.take(self._wanted)) is None:
                return
            number, message = found
            self._wanted, self._taken = number + 1, self._taken + 1
            if message is not None:
                self._feed.add(message)

    def _track(self) -> None:
        samples, fixes = self._feed.take()
        self._tracker = tracker = self._tracker or self._setup.tracker(self.start)
        if self._setup.gps and fixes is not None and len(fixes.t):
            tracker.add_fixes(fixes)
        if samples is None:
            return
        for step in tracker.push(samples.t, samples.acc, samples.gyr, samples.mag, samples.pressure):
            self._steps, self._distance = self._steps + 1, self._distance + step.length
            if math.isfinite(step.x + step.y + step.heading + step.radius):
                east, north = tracker.plan_origin or (0.0, 0.0)
                if self._last is None:
                    self._trail.append((round(east, 2), round(north, 2), step.level))
                self._trail.append((round(east + step.x, 2), round(north + step.y, 2), step.level))
                self._last = step

    def _summary(self) -> Progress:
        of_plan = self._setup.floorplan.warnings if self._setup.floorplan else ()  # they are said once, at start-up
        warnings = [self._problem, *self._feed.warnings, *(self._tracker.warnings if self._tracker else ())]
        if late := self._log.count_before(self._wanted) - self._taken:
            warnings.append(f"Messages that came too late for the live track, but are in the log: {late:,}.")
        return Progress(
            self._steps,
            round(self._distance, 2),
            tuple(self._trail),
            None if self._last is None else round(self._last.heading, 1),
            0.0 if self._last is None else round(float(self._last.radius), 2),
            tuple(warning for warning in warnings if warning and warning not in of_plan),
        )
