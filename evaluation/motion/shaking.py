"""Simulated phones that are shaken, rocked and waved on the spot: the corpus has few, and none at a walker's rhythm."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from rpdr.arrays import GRAVITY, Floats
from rpdr.recording import Recording

RATE = 50.0  # Hz
SECONDS = 30.0


def shaken_phone(seed: int) -> Recording:
    """A hand that goes to and fro along a line or an arc, in bursts, at 1 to 6 Hz."""
    random = np.random.default_rng(seed)
    t = np.arange(0, SECONDS, 1 / RATE)

    def wander(seconds: float, *shape: int) -> Floats:
        values = gaussian_filter1d(random.normal(size=(len(t), *shape)), seconds * RATE, axis=0)
        return values / values.std()

    def unit(upright: float = 1.0) -> Floats:
        vector = random.normal(size=3) * [1, 1, upright]
        return vector / np.linalg.norm(vector)

    frequency = np.exp(random.uniform(0, np.log(6)) + 0.06 * wander(1))
    phase = 2 * np.pi * np.cumsum(frequency) / RATE
    strength = gaussian_filter1d((wander(2) > -0.7).astype(float), 0.2 * RATE) * np.exp(0.15 * wander(0.7))
    wave = strength * (np.sin(phase) + random.uniform(0, 0.05) * np.sin(2 * phase + random.uniform(0, 2 * np.pi)))
    reach = min(np.exp(random.uniform(np.log(1.5), np.log(20))) / (2 * np.pi * frequency.mean()) ** 2, 0.25)
    position = reach * wave[:, None] * unit(random.choice([1, 4])) + random.uniform(0, 0.01) * wander(0.5, 3)
    rocking = np.exp(random.uniform(np.log(0.01), np.log(0.7))) * wave[:, None] * unit()
    turned = Rotation.from_rotvec(rocking + random.uniform(0, 0.1) * wander(1.5, 3))
    position += turned.apply(random.uniform(0, 0.15) * unit())  # the sensor is not at the wrist
    attitude = turned * Rotation.random(random_state=random)
    force = np.gradient(np.gradient(position, axis=0), axis=0) * RATE**2 + [0, 0, GRAVITY]
    increments = (attitude[:-1].inv() * attitude[1:]).as_rotvec() * RATE
    gyr = 0.5 * (np.vstack([increments[:1], increments]) + np.vstack([increments, increments[-1:]]))
    noise = random.uniform(0.2, 1.5) * random.normal(size=(2, len(t), 3))
    return Recording(t, attitude.inv().apply(force) + 0.1 * noise[0], gyr + 0.02 * noise[1])
