"""A hidden Markov model of an angle. A belief is the chance of each of `CELLS` equal parts of the circle."""

import numpy as np

from rpdr.arrays import Floats, compiled

CELLS = 72
CELL = 2 * np.pi / CELLS  # rad

_SLIP_CELLS = 9  # a slip moves the angle by anything up to 45°
_COS, _SIN = np.cos(np.arange(CELLS) * CELL), np.sin(np.arange(CELLS) * CELL)


def mean_and_variance(beliefs: Floats) -> tuple[Floats, Floats]:
    """Of each belief, in rad and rad². The variance is at most that of knowing nothing."""
    cos, sin = beliefs @ _COS, beliefs @ _SIN
    return np.arctan2(sin, cos), np.clip(-np.log(cos**2 + sin**2 + 1e-12), 0, np.pi**2 / 3)


@compiled
def likelihoods(offset: Floats, variance: Floats, flip_chance: float) -> Floats:
    """(n, CELLS): Student's t with three degrees of freedom, bent round the circle, and its mirror image."""
    likelihood = np.empty((len(offset), CELLS))
    for step in range(len(offset)):
        cos, sin, sharpness = np.cos(offset[step]), np.sin(offset[step]), 2 / (3 * variance[step] + CELL**2)
        for cell in range(CELLS):
            agreement = cos * _COS[cell] + sin * _SIN[cell]
            ahead, behind = 1 + sharpness * (1 - agreement), 1 + sharpness * (1 + agreement)
            likelihood[step, cell] = 1 / (ahead * ahead) + flip_chance / (behind * behind)
    return likelihood


@compiled
def _predict(belief: Floats, scratch: Floats, changes: Floats, step: int) -> None:
    """Carry a normalised belief over one step, in place. The same serves forwards and backwards.

    changes: per step, the variance of the drift (cells²), and the chances of a restart and of a slip.
    """
    drift, restart, slip = changes[step, 0], changes[step, 1], changes[step, 2]
    reach = 2 * _SLIP_CELLS + 1
    scratch[0] = 0.0
    for k in range(CELLS + reach):
        scratch[k + 1] = scratch[k] + belief[(k + CELLS - _SLIP_CELLS) % CELLS]
    for cell in range(CELLS):
        slipped = (scratch[cell + reach] - scratch[cell]) / reach
        belief[cell] = (1 - restart) * ((1 - slip) * belief[cell] + slip * slipped) + restart / CELLS
    passes = int(2 * drift) + 1
    for _ in range(passes):
        scratch[0], scratch[CELLS + 1] = belief[CELLS - 1], belief[0]
        for cell in range(CELLS):
            scratch[cell + 1] = belief[cell]
        for cell in range(CELLS):
            belief[cell] += drift / (2 * passes) * (scratch[cell] - 2 * scratch[cell + 1] + scratch[cell + 2])


@compiled
def filter_beliefs(prior: Floats, likelihood: Floats, changes: Floats) -> Floats:
    """(n, CELLS): the belief at each step, from the steps so far. changes: (n, 3), as `_predict` has them."""
    beliefs, belief, scratch = np.empty(likelihood.shape), prior.copy(), np.empty(2 * CELLS)
    for step in range(len(beliefs)):
        _predict(belief, scratch, changes, step)
        _multiply(belief, likelihood[step])
        for cell in range(CELLS):
            beliefs[step, cell] = belief[cell]
    return beliefs


@compiled
def add_hindsight(beliefs: Floats, likelihood: Floats, changes: Floats) -> None:
    """In place: what the later steps add to `filter_beliefs`."""
    later, scratch = np.ones(CELLS), np.empty(2 * CELLS)
    for step in range(len(beliefs) - 1, 0, -1):
        _multiply(later, likelihood[step])
        _predict(later, scratch, changes, step)
        _multiply(beliefs[step - 1], later)


@compiled
def _multiply(belief: Floats, factor: Floats) -> None:
    """In place, and normalised."""
    total = 0.0
    for cell in range(CELLS):
        belief[cell] *= factor[cell]
        total += belief[cell]
    for cell in range(CELLS):
        belief[cell] /= total
