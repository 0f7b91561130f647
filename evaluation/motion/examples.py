"""The training set: each labelled recording as it is, and as a phone without a gyroscope would have made it."""

import pickle
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from evaluation.corpus import CACHE, Case, cases
from evaluation.motion.impostors import pedalled_phone, shaken_phone
from evaluation.motion.labels import LEG, Labels, labels_of
from rpdr.arrays import Floats
from rpdr.motion.inputs import steady
from rpdr.orientation import estimate_attitude
from rpdr.orientation.world import WorldSignals, world_signals
from rpdr.recording import Recording

# The share of each batch that comes from each source.
SHARES = {
    "mocap": 0.18,
    "outdoor": 0.17,
    "mall": 0.14,
    "carry": 0.15,
    "length": 0.12,
    "steps": 0.05,
    "museum": 0.04,
    "foot": 0.01,
    "nonwalk": 0.05,
    "cycling": 0.03,
    "everyday": 0.02,
    "impostors": 0.04,
}
WITHOUT_GYROSCOPE = 0.2  # of the draws from a recording that has one
AT_SLOWEST_RATE = 0.25  # of the draws without a gyroscope
SLOWEST_RATE = 12.5  # Hz
IMPOSTORS = 150  # of each kind


@dataclass(frozen=True, eq=False)
class Example:
    source: str
    placement: str
    fold: int  # -1: simulated, and never held out
    weight: float  # how often it is drawn
    height: float  # m; NaN where unknown
    has_gyroscope: bool
    begins: float  # s
    samples: Floats  # (n, 9): the six steadied channels, yaw, walking, cadence
    legs: Floats


def load_examples(refresh: bool = False) -> list[Example]:
    store = CACHE / "motion" / "examples.pickle"
    if refresh or not store.exists():
        store.parent.mkdir(parents=True, exist_ok=True)
        store.write_bytes(pickle.dumps(_build()))
    return pickle.loads(store.read_bytes())


def _build() -> list[Example]:
    everything = [case for name in SHARES if name not in ("cycling", "impostors") for case in cases(name)]
    seconds: Counter[tuple[str, ...]] = Counter()
    for case in everything:
        seconds[_group(case)] += float(case.labels["seconds"])
    examples = []
    for case in everything:
        recording = case.recording()
        signals = _signals(recording)
        # A person and placement with four times the data is drawn only twice as often.
        weight = float(case.labels["seconds"]) / np.sqrt(seconds[_group(case)])
        about = (
            _group(case)[0],
            case.labels.get("placement", ""),
            case.fold,
            weight,
            float(case.labels.get("height", "nan")),
        )
        examples += _variants(recording, signals, labels_of(case, signals), *about)
    for recording in (phone(seed) for phone in (shaken_phone, pedalled_phone) for seed in range(IMPOSTORS)):
        signals = _signals(recording)
        still = Labels(np.zeros(len(signals.t)), np.full(len(signals.t), np.nan))
        examples += _variants(recording, signals, still, "impostors", "", -1, 1.0, np.nan)
    return examples


def _group(case: Case) -> tuple[str, ...]:
    source = "cycling" if case.labels.get("motion") == "cycling" else case.set
    return source, case.labels.get("person", case.labels.get("plan", "")), case.labels.get("placement", "")


def _signals(recording: Recording) -> WorldSignals:
    return max(world_signals(recording, estimate_attitude(recording)), key=lambda signals: len(signals.t))


def _variants(
    recording: Recording,
    signals: WorldSignals,
    labels: Labels,
    source: str,
    placement: str,
    fold: int,
    weight: float,
    height: float,
) -> list[Example]:
    def example(variant: WorldSignals, share: float) -> Example:
        steadied = steady(variant)
        legs, yaw = labels.legs.copy(), steadied.yaw
        if variant.gyr is None and signals.gyr is not None:
            # Without a gyroscope the frame's yaw is arbitrary: label directions by the device's yaw in the real one.
            yaw = yaw + _yaw_between(variant, signals)
        at = np.searchsorted(signals.t, variant.t).clip(max=len(signals.t) - 1)
        if signals.gyr is None:
            legs[:, LEG.index("direction")] = np.nan
        samples = np.column_stack([steadied.channels, yaw, labels.walking[at], labels.cadence[at]]).astype(np.float32)
        gyroscope = variant.gyr is not None
        return Example(source, placement, fold, weight * share, height, gyroscope, variant.t[0], samples, legs)

    every = max(round(1 / SLOWEST_RATE / np.median(np.diff(recording.t))), 1)
    bare = 1.0 if recording.gyr is None else WITHOUT_GYROSCOPE
    variants = [
        example(_signals(Recording(recording.t, recording.acc)), bare * (1 - AT_SLOWEST_RATE)),
        example(_signals(Recording(recording.t[::every], recording.acc[::every])), bare * AT_SLOWEST_RATE),
    ]
    return variants if recording.gyr is None else [example(signals, 1 - bare), *variants]


def _yaw_between(variant: WorldSignals, real: WorldSignals) -> Floats:
    """Radians that turn the variant's world into the real one, smoothed over a stride."""
    a, b = variant.quaternion.T, real.quaternion[np.searchsorted(real.t, variant.t).clip(max=len(real.t) - 1)].T
    turn = ((a * b).sum(0) + 1j * (b[3] * a[0] - b[0] * a[3] - b[1] * a[2] + b[2] * a[1])) ** 2
    return np.unwrap(np.angle(gaussian_filter1d(turn, 20)))
