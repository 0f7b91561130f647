"""Tracking without a plan, beside VQF's orientation alone; and how time and memory grow with the walk."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import psutil
import vqf

import rpdr
from evaluation.performance.timing import RATE, Result, best_seconds, long_walk, peak_gigabytes

TARGETS = {"auto": 1, "rpdr": 3}  # times what offline VQF takes


def _beside_vqf() -> list[Result]:
    walk = long_walk()

    def from_arrays(method: str) -> None:
        rpdr.track(rpdr.Recording(walk.t, walk.acc, walk.gyr, walk.mag), method=method)

    peer, *ours = best_seconds(
        lambda: vqf.offlineVQF(walk.gyr, walk.acc, walk.mag, 1 / RATE), *(partial(from_arrays, m) for m in TARGETS)
    )
    return [
        Result(
            f"the whole of `{method}`, from arrays",
            f"{seconds / peer:.2f} times `vqf.offlineVQF` ({seconds:.2f} s against {peer:.2f} s)",
            f"at most {target}",
            seconds <= target * peer,
        )
        for (method, target), seconds in zip(TARGETS.items(), ours, strict=True)
    ]


def _ten_hours() -> Result:
    one, ten = best_seconds(*(partial(rpdr.track, long_walk(hours)) for hours in (1, 10)), repeats=3)
    peak = peak_gigabytes()
    return Result(
        "ten hours",
        f"{ten / one:.1f} times one hour; {peak:.2f} GB at most, the samples included",
        "at most 11 times, in 1.5 GB",
        ten <= 11 * one and peak < 1.5,
    )


def _ten_hours_live() -> Result:
    walk, tracker, peaks = long_walk(), rpdr.Tracker(), []
    for hour in range(10):
        for first in range(0, len(walk.t), 1000):
            part = slice(first, first + 1000)
            tracker.push(walk.t[part] + 3600 * hour, walk.acc[part], walk.gyr[part], walk.mag[part])
        peaks.append(psutil.Process().memory_info().rss / 1e9)
    growth = 1000 * (peaks[-1] - peaks[0])
    return Result(
        "ten hours through `Tracker`", f"{growth:+.1f} MB from the first hour to the last", "flat", growth < 5
    )


def measure() -> list[Result]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:  # so that memory is theirs alone
        return [*_beside_vqf(), fresh.submit(_ten_hours).result(), fresh.submit(_ten_hours_live).result()]
