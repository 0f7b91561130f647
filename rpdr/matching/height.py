"""Height from the barometer. Weather moves it slowly and people quickly, so only quick changes count."""

from collections import deque

import numpy as np

from rpdr.arrays import Floats

_SCALE_HEIGHT = 8500.0  # m over which air at room temperature thins by a factor of e
_TICK = 1.0  # s over which samples are averaged
_WINDOW = 16  # ticks over which a climb is looked for
_CLIMB = 0.7  # m within the window: above a phone's noise, below any stairs or ramp
_WEATHER = 0.008  # m/s: 3.5 hPa an hour, a storm front
_SMALLEST_CLIMB = 1.5  # m; less is a door opening, or the phone lifted from a pocket
_PLAUSIBLE = (300.0, 1100.0)  # hPa; a sensor that is starting up reads 0
_BACKLOG = 7200  # ticks kept for steps that have yet to arrive


def heights(t: Floats, pressure: Floats, at: Floats) -> Floats | None:
    """Metres above the start at the times `at`, from a whole recording; None if the barometer gave nothing."""
    ticks, altitude = _per_tick(t, pressure)
    if len(ticks) < 2:
        return None
    padded = np.pad(altitude, 1, mode="edge")
    altitude = np.median([padded[:-2], altitude, padded[2:]], axis=0)
    earlier = np.maximum(np.arange(len(ticks)) - _WINDOW, 0)
    ends = np.flatnonzero(_is_climb(altitude - altitude[earlier], ticks - ticks[earlier]))
    windows_open = np.cumsum(np.bincount(earlier[ends], minlength=len(ticks)) - np.bincount(ends, minlength=len(ticks)))
    rise = np.zeros(len(ticks))
    for first, last in np.flatnonzero(np.diff(windows_open > 0, prepend=False)).reshape(-1, 2):
        stretch = altitude[first : last + 1]
        if np.ptp(stretch) >= _SMALLEST_CLIMB:
            rise[first + 1 : last + 1] = np.diff(stretch)
    return np.interp(at, ticks, np.cumsum(rise))


class Altimeter:
    """The rule of `heights` for live samples: a climb counts from the moment that it is recognised."""

    def __init__(self) -> None:
        self._unfinished = np.empty((2, 0))  # the samples of the current tick
        self._raw: deque[float] = deque(maxlen=3)
        self._window: deque[tuple[float, float]] = deque(maxlen=_WINDOW + 1)
        self._climb_from: float | None = None  # the altitude at which the present climb began
        self._calm = 0  # ticks since a climb was last seen
        self._settled = 0.0  # m gained in finished climbs
        self._heights: deque[tuple[float, float]] = deque(maxlen=_BACKLOG)
        self._height: float | None = None

    def observe(self, t: Floats, pressure: Floats) -> None:
        samples = np.hstack([self._unfinished, [t, pressure]])
        if not samples.size:
            return
        finished = samples[0] // _TICK < samples[0, -1] // _TICK
        self._unfinished = samples[:, ~finished]
        if finished.any():
            for tick, altitude in zip(*_per_tick(*samples[:, finished]), strict=True):
                self._heights.append((tick, self._follow(tick, altitude)))

    def height(self, t: float) -> float | None:
        """Metres above the start, by the ticks that were over at `t`. Times must not decrease from call to call."""
        while self._heights and self._heights[0][0] + _TICK / 2 < t:
            self._height = self._heights.popleft()[1]
        return self._height

    def _follow(self, tick: float, altitude: float) -> float:
        self._raw.append(altitude)
        altitude = sorted(self._raw)[len(self._raw) // 2]
        self._window.append((tick, altitude))
        then, before = self._window[0]
        if _is_climb(altitude - before, tick - then):
            self._climb_from = before if self._climb_from is None else self._climb_from
            self._calm = 0
        if self._climb_from is None:
            return self._settled
        gained = altitude - self._climb_from
        height = self._settled + (gained if abs(gained) >= _SMALLEST_CLIMB else 0.0)
        self._calm += 1
        if self._calm > _WINDOW:
            self._settled, self._climb_from = height, None
        return height


def _is_climb(gain: Floats | float, seconds: Floats | float) -> np.ndarray:
    return np.abs(gain) > _CLIMB + _WEATHER * seconds


def _per_tick(t: Floats, pressure: Floats) -> tuple[Floats, Floats]:
    """The middle of each tick that has samples, and the altitude then, above an arbitrary zero."""
    usable = (pressure > _PLAUSIBLE[0]) & (pressure < _PLAUSIBLE[1])
    tick, pressure = np.floor(t[usable] / _TICK), pressure[usable]
    if not len(tick):
        return tick, pressure
    firsts = np.flatnonzero(np.diff(tick, prepend=-np.inf))
    mean = np.add.reduceat(pressure, firsts) / np.diff(firsts, append=len(tick))
    return (tick[firsts] + 0.5) * _TICK, -_SCALE_HEIGHT * np.log(mean)
