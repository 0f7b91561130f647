"""The particles' weights, and drawing by them."""

import numpy as np

from rpdr.arrays import Floats, Integers, compiled
from rpdr.matching.lookups import index


@compiled
def reweigh(weights: Floats, likelihood: Floats, breached: Floats) -> tuple[float, float]:
    """Multiply `weights` by `likelihood` and normalise. Returns their sum before that, and the mean of `breached`."""
    total = mean = 0.0
    for i in range(len(weights)):
        weights[i] *= likelihood[i]
        total += weights[i]
        mean += weights[i] * breached[i]
    for i in range(len(weights)):
        weights[i] /= total
    return total, mean / total


@compiled
def favour(weights: Floats, breached: Floats, above: float, share: float, chances: Floats) -> float:
    """Fill `chances` with the weights, raised so that those `breached` `above` a limit have `share` at least.

    Returns the effective sample size of the chances.
    """
    held = squares = 0.0
    for i in range(len(weights)):
        held += weights[i] * (breached[i] > above)
    rogue, lawful = (share / held, (1 - share) / (1 - held)) if 1e-30 < held < share else (1.0, 1.0)
    for i in range(len(weights)):
        chances[i] = weights[i] * (rogue if breached[i] > above else lawful)
        squares += chances[i] * chances[i]
    return 1 / squares


@compiled
def systematic_draw(weights: Floats, count: int, offset: float) -> Integers:
    """Indices in proportion to weights that sum to 1, by one random `offset` in [0, 1) (Kitagawa 1996)."""
    chosen = np.zeros(count + 1, dtype=np.int32)
    reached = 0.0
    for i in range(len(weights) - 1):  # mark where each index takes over; the loops have no branch to mispredict
        reached += weights[i] * count
        chosen[index(reached + offset, count + 1)] = i + 1
    latest = 0
    for k in range(count):
        chosen[k] = latest = max(latest, chosen[k])
    return chosen[:count]
