"""Random crops of the examples, some of them distorted into gaits and placements that the corpus lacks."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from evaluation.motion.examples import SHARES, Example
from evaluation.motion.labels import LEG
from rpdr.arrays import Floats
from rpdr.motion.inputs import FRAME_RATE, SAMPLES_PER_FRAME
from rpdr.motion.model import height_factor
from rpdr.motion.network import SPEED_POWER
from rpdr.orientation.world import RATE

CROPS = 32
FRAMES = 100  # per crop
MOST_LEGS = 20  # per crop
DISTORTED = 0.4  # of the crops. They teach all but speed, which a distortion would falsify.
HURRY = 0.1  # the most that log pace changes by in the other crops
TURNED = 0.15  # of the crops, in which the device is turned as the person walks on
NOT_AFOOT = ("nonwalk", "cycling", "everyday", "impostors")
WARP = 0.24  # the most that a distortion changes log pace by
GAIN = 0.4  # likewise, the log size of the vertical, the horizontal and the rotation, each by itself
LEVER = 0.06  # m, the standard deviation by which it moves the sensor on the limb
FAR, FAR_LEVER = 0.2, 0.3  # this share of the distortions moves it by that many metres instead, as to an ankle


class Batch(NamedTuple):
    samples: Floats  # (6, crops, frames, samples per frame)
    has_gyroscope: Floats  # (crops, 1, 1)
    stature: Floats  # (crops, 1): the factor that height puts on speed
    yaw: Floats  # (crops, frames)
    walking: Floats  # (crops, frames)
    cadence: Floats  # (crops, frames)
    legs: Floats  # (crops, legs, LEG), timed in frames; NaN where there is none


def batches(examples: list[Example], seed: int) -> Iterator[Batch]:
    random = np.random.default_rng(seed)
    totals: Counter[str] = Counter()
    for example in examples:
        totals[example.source] += example.weight
    odds = np.array([SHARES[example.source] * example.weight / totals[example.source] for example in examples])
    while True:
        crops = [_crop(examples[i], random) for i in random.choice(len(examples), CROPS, p=odds / odds.sum())]
        samples, *rest = (np.array(part, np.float32) for part in zip(*crops, strict=True))
        yield Batch(np.ascontiguousarray(samples.transpose(2, 0, 1)).reshape(6, CROPS, FRAMES, -1), *rest)


def _crop(example: Example, random: np.random.Generator) -> tuple:
    distorted = random.random() < DISTORTED
    afoot = example.source not in NOT_AFOOT
    pace = np.exp(random.uniform(-1, 1) * (HURRY if not distorted else WARP if afoot else 2 * WARP))
    offsets = np.arange(FRAMES * SAMPLES_PER_FRAME) * pace * RATE / (FRAME_RATE * SAMPLES_PER_FRAME)
    last = len(example.samples) - 1.001
    first = np.clip(random.uniform(-0.2 * offsets[-1], last - 0.8 * offsets[-1]), 0, max(last - offsets[-1], 0))
    at = np.minimum(first + offsets, last)
    below = at.astype(int)
    later = (at - below)[:, None]
    rows = example.samples[below] * (1 - later) + example.samples[below + 1] * later
    rows[at == last, :6], rows[at == last, 7:] = 0, np.nan

    acc, gyr = rows[:, :3] * pace**2, rows[:, 3:6] * pace
    if distorted:
        acc, gyr = _distort(acc / pace ** random.uniform(0, 1), gyr, random)
    else:
        acc, gyr = acc * pace**0.5, gyr * pace**0.5  # a person who hurries also takes longer steps
    if example.source == "nonwalk" and example.has_gyroscope:
        tumble = Rotation.random(random_state=random).as_matrix() * np.exp(random.uniform(-1, 0.3))
        acc, gyr = acc @ tumble, gyr @ tumble
    if random.random() < TURNED:
        acc, gyr, rows[:, 6] = _turn_device(acc, gyr, rows[:, 6], random)
    acc += random.normal(size=3) * [0.08, 0.08, 0.15] + random.uniform(0, 0.06) * random.normal(size=acc.shape)
    yaw, walking, cadence = rows[SAMPLES_PER_FRAME // 2 :: SAMPLES_PER_FRAME, 6:].T

    legs = example.legs.copy()
    legs[:, :2] = ((legs[:, :2] - example.begins) * RATE - first) / offsets[SAMPLES_PER_FRAME]
    legs = legs[(legs[:, 0] > -0.5) & (legs[:, 1] < FRAMES + 0.5)][:MOST_LEGS]
    metres = legs[:, LEG.index("metres")]
    metres[:] = -abs(metres) - 1e-6 if distorted else metres * pace ** (SPEED_POWER - 1)
    legs = np.vstack([legs, np.full((MOST_LEGS - len(legs), len(LEG)), np.nan)])
    stature = height_factor(None if np.isnan(example.height) else example.height)
    return np.hstack([acc, gyr]), [[example.has_gyroscope]], [stature], yaw, walking, cadence * pace, legs


def _turn_device(acc: Floats, gyr: Floats, yaw: Floats, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    rate = FRAME_RATE * SAMPLES_PER_FRAME
    t = np.arange(len(yaw)) / rate
    turn = random.normal(0, 0.45) * np.tanh((t - random.uniform(0, t[-1])) / random.uniform(0.5, 1.5))
    back = Rotation.from_rotvec(-turn[:, None] * [0, 0, 1])
    spin = np.gradient(turn)[:, None] * [0, 0, rate * gyr.any()]
    return back.apply(acc), back.apply(gyr) + spin, yaw + turn


def _distort(acc: Floats, gyr: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    overall, vertical, horizontal, rotation = np.exp(random.uniform(-GAIN, GAIN, 4) * [1, 0.5, 0.5, 1])
    acc, gyr = acc * overall * [horizontal, horizontal, vertical], gyr * rotation
    spin_up = np.gradient(gyr, axis=0) * FRAME_RATE * SAMPLES_PER_FRAME
    lever = random.normal(size=3) * (FAR_LEVER if random.random() < FAR else LEVER) * random.random()
    cross = np.cross(np.eye(3), lever)  # v @ cross is v × lever
    return acc + spin_up @ cross + gyr * (gyr @ lever)[:, None] - lever * (gyr**2).sum(1)[:, None], gyr
