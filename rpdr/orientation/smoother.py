"""The Kalman filter forwards over all blocks, and the Rauch-Tung-Striebel smoother back."""

from rpdr.arrays import compiled
from rpdr.orientation.kalman import BIAS, PARTS, apply_error, correct, doubt_tilt, predict, propagate
from rpdr.orientation.records import Record, Records, helper, put_rotation, put_vector, rotation, vector
from rpdr.orientation.settings import Settings


@compiled
def smooth(start: Records, blocks: Records, seen: Records, settings: Settings, states: Records) -> None:
    """Fill `states` with the smoothed attitude and bias at each block's end. `start` is overwritten."""
    for k in range(len(blocks)):
        _copy(states[k - 1] if k else start[0], states[k])
        predict(states[k], blocks[k], settings)
        doubt_tilt(states[k], seen[k], settings)
        correct(states[k], seen[k])
    for k in range(len(blocks) - 2, -1, -1):
        _step_back(states[k], states[k + 1], start[0])


@helper
def _copy(source: Record, target: Record) -> None:
    put_rotation(target.attitude, rotation(source.attitude))
    put_vector(target.bias, vector(source.bias))
    for i in range(PARTS):
        for j in range(PARTS):
            target.covariance[i, j] = source.covariance[i, j]


@helper
def _step_back(state: Record, later: Record, work: Record) -> None:
    """Correct `state` by P Fᵀ (F P Fᵀ + Q)⁻¹ e, where e is all that `later` has gained on its prediction.

    work: overwritten.
    """
    _copy(state, work)
    propagate(work, later)
    for i in range(PARTS):
        work.error[i] = later.error[i]
    _solve(work)
    for j in range(3):
        for i in range(3):
            work.error[BIAS + j] += later.coupling[i, j] * work.error[i]
    for i in range(PARTS):
        work.noise[i], state.error[i] = state.error[i], 0.0
        for j in range(PARTS):
            state.error[i] += state.covariance[i, j] * work.error[j]
    apply_error(state)
    for i in range(PARTS):
        state.error[i] += work.noise[i]


@helper
def _solve(work: Record) -> None:
    """error ← covariance⁻¹ error, by Gaussian elimination, which needs no pivoting on a covariance."""
    matrix, x = work.covariance, work.error
    for i in range(PARTS):
        for j in range(i + 1, PARTS):
            factor = matrix[i, j] / matrix[i, i]
            x[j] -= factor * x[i]
            for m in range(j, PARTS):
                matrix[j, m] -= factor * matrix[i, m]
    for i in range(PARTS - 1, -1, -1):
        for j in range(i + 1, PARTS):
            x[i] -= matrix[i, j] * x[j]
        x[i] /= matrix[i, i]
