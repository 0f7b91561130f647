"""Simulated phones that move at a walker's rhythm while nobody walks: the corpus has few."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from rpdr.arrays import GRAVITY, Floats, Vectors
from rpdr.recording import Recording

RATE = 50.0  # Hz
SAMPLES = 1500


def shaken_phone(seed: int) -> Recording:
    """A hand that goes to and fro along a line or an arc, in bursts, at 1 to 6 Hz."""
    random = np.random.default_rng([0, seed])
    frequency = _log_uniform(random, 1, 6)
    phase = _phase(random, frequency)
    bursts = gaussian_filter1d((_wander(random, 2) > -0.7).astype(float), 0.2 * RATE)
    overtone = random.uniform(0, 0.05) * np.sin(2 * phase + random.uniform(0, 2 * np.pi))
    wave = (bursts * np.exp(0.15 * _wander(random, 0.7)) * (np.sin(phase) + overtone))[:, None]
    reach = min(_log_uniform(random, 1.5, 20) / (2 * np.pi * frequency) ** 2, 0.25)
    position = reach * wave * _unit(random, random.choice([1, 4])) + random.uniform(0, 0.01) * _wander(random, 0.5, 3)
    rocking = _log_uniform(random, 0.01, 0.7) * wave * _unit(random)
    turned = Rotation.from_rotvec(rocking + random.uniform(0, 0.1) * _wander(random, 1.5, 3))
    position += turned.apply(random.uniform(0, 0.15) * _unit(random))  # the sensor is not at the wrist
    return _sensed(random, position, turned, jolts=0.0)


def pedalled_phone(seed: int) -> Recording:
    """A phone on a cyclist's thigh, or on the swaying trunk, over a more or less rough road."""
    random = np.random.default_rng([1, seed])
    phase = _phase(random, random.uniform(0.6, 1.7))[:, None]
    pedalling = gaussian_filter1d((_wander(random, 2) > -1).astype(float), 0.3 * RATE)[:, None]
    overtone = random.uniform(0, 0.15) * np.sin(2 * phase + random.uniform(0, 2 * np.pi))
    thigh = random.uniform(0.12, 0.42) * (random.random() < 0.7) * (np.sin(phase) + overtone) * [0, 1, 0]
    sway = random.uniform(0, 0.07) * np.sin(phase + random.uniform(0, 2 * np.pi, 3)) * _unit(random)
    turned = Rotation.from_rotvec(pedalling * (thigh + sway) + 0.02 * _wander(random, 1, 3))
    pitch = random.uniform(0.2, 0.9)  # of the thigh, below the horizontal
    position = turned.apply(random.uniform(0.05, 0.28) * np.array([np.cos(pitch), 0, -np.sin(pitch)]))
    position += pedalling * random.uniform(0, 0.003) * np.sin(2 * phase + random.uniform(0, 2 * np.pi, 3)) * [1, 0, 1]
    position += random.uniform(0, 0.05) * _wander(random, 0.8, 3) * [1, 1, 0.1]
    roughness = _log_uniform(random, 0.2, 2.5) * np.exp(0.5 * _wander(random, 0.5, 1))
    return _sensed(random, position, turned, roughness * _wander(random, 0.015, 3) * [0.6, 0.5, 1])


def _sensed(random: Generator, position: Vectors, turned: Rotation, jolts: Vectors | float) -> Recording:
    attitude = turned * Rotation.random(random_state=random)
    force = np.gradient(np.gradient(position, axis=0), axis=0) * RATE**2 + jolts + [0, 0, GRAVITY]
    increments = (attitude[:-1].inv() * attitude[1:]).as_rotvec() * RATE
    gyr = 0.5 * (np.vstack([increments[:1], increments]) + np.vstack([increments, increments[-1:]]))
    noise = random.uniform(0.2, 1.5) * random.normal(size=(2, SAMPLES, 3))
    return Recording(np.arange(SAMPLES) / RATE, attitude.inv().apply(force) + 0.1 * noise[0], gyr + 0.02 * noise[1])


def _phase(random: Generator, frequency: float) -> Floats:
    return 2 * np.pi * np.cumsum(frequency * np.exp(0.06 * _wander(random, 1))) / RATE


def _wander(random: Generator, seconds: float, *shape: int) -> Floats:
    values = gaussian_filter1d(random.normal(size=(SAMPLES, *shape)), seconds * RATE, axis=0)
    return values / values.std()


def _unit(random: Generator, upright: float = 1.0) -> Floats:
    vector = random.normal(size=3) * [1, 1, upright]
    return vector / np.linalg.norm(vector)


def _log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
