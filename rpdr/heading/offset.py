"""The kept offset between the device's yaw and the walking direction (Xiao et al. 2014, §V).

The device's yaw is smooth but points anywhere; each step's measured direction points the right way but is noisy. The
paper keeps the last offset that fitted well. Here every step counts by its reliability, in a hidden Markov model on
the circle of offsets: it holds both ends of a line until the steps decide, and starts afresh when the device is moved.
"""

from dataclasses import dataclass

import numpy as np

from rpdr.arrays import Floats, Quaternions, compiled, wrap_angle
from rpdr.orientation.world import WorldSignals
from rpdr.steps import Cycles
from rpdr.steps.strides import stride_attitudes, turns_and_tilts

CELLS = 72
_CELL = 2 * np.pi / CELLS  # rad
_COS, _SIN = np.cos(np.arange(CELLS) * _CELL), np.sin(np.arange(CELLS) * _CELL)
_MAX_DRIFT = 0.3  # rad in one step; more than this is a restart


@dataclass(frozen=True)
class OffsetSettings:
    """How the offset changes, and how far measurements are trusted. From evaluation/fitting/heading.py."""

    drift: float = 0.01  # rad per √s
    turn_drift: float = 0.08  # rad per rad that the device turns
    tilt_drift: float = 0.3  # rad per rad that gravity moves in the device
    restart_tilt: float = 0.5  # rad of that movement in one step, at which a restart is as likely as not
    restart_rate: float = 0.0005  # per s, of restarts that nothing announces
    slip_chance: float = 0.02  # that a turn was the device's alone, and the walker went straight on
    flip_chance: float = 0.2  # that a measurement has the right line but the wrong end of it
    inflation: float = 1.5  # of measured sigmas, because neighbouring steps share their errors
    wobble: float = 0.08  # rad by which one step strays from yaw plus offset
    turn_wobble: float = 0.3  # rad more per rad turned: a walker steps into a turn before the device follows
    bias: float = 0.12  # rad of error that no number of steps averages away


def smooth_directions(
    signals: WorldSignals, cycles: Cycles, direction: Floats, sigma: Floats, settings: OffsetSettings | None = None
) -> tuple[Floats, Floats]:
    """Each step's direction and its sigma (rad), given the measurements of all steps. NaN is no measurement."""
    return OffsetFilter(settings)._estimate(signals, cycles, direction, sigma, hindsight=True)


class OffsetFilter:
    """`smooth_directions` without hindsight, for steps that arrive a few at a time."""

    def __init__(self, settings: OffsetSettings | None = None) -> None:
        self._settings = settings or OffsetSettings()
        self._belief = np.full(CELLS, 1 / CELLS)
        self._attitude: Quaternions | None = None  # (1, 4), at the last step
        self._time = 0.0
        self._yaw = 0.0

    def push(self, signals: WorldSignals, cycles: Cycles, direction: Floats, sigma: Floats) -> tuple[Floats, Floats]:
        """The directions and sigmas (rad) of new steps, given their measurements and signals that cover them."""
        return self._estimate(signals, cycles, direction, sigma, hindsight=False)

    def _estimate(
        self, signals: WorldSignals, cycles: Cycles, direction: Floats, sigma: Floats, hindsight: bool
    ) -> tuple[Floats, Floats]:
        if len(cycles) == 0 or signals.reference == "none":
            return direction, sigma
        settings = self._settings
        known = np.isfinite(direction + sigma)
        direction, variance = np.where(known, direction, 0), np.where(known, (settings.inflation * sigma) ** 2, np.inf)
        yaw, wobble, changes = self._follow(stride_attitudes(signals, cycles), cycles.end, direction[0])
        likelihood = _likelihoods(direction - yaw, variance + wobble**2, settings.flip_chance)
        beliefs = _forward(self._belief, likelihood, changes)
        self._belief = beliefs[-1].copy()
        if hindsight:
            _add_hindsight(beliefs, likelihood, changes)

        offset = beliefs @ _COS + 1j * (beliefs @ _SIN)
        kept = yaw + np.angle(offset)
        own_share = wobble**2 / (wobble**2 + variance + 1e-12)
        spread = np.minimum(-2 * np.log(np.minimum(np.abs(offset), 1) + 1e-12), np.pi**2 / 3)
        variance = (1 - own_share) * (spread + wobble**2) + settings.bias**2
        return wrap_angle(kept + own_share * np.sin(direction - kept)), np.sqrt(variance)

    def _follow(self, attitudes: Quaternions, t: Floats, first_direction: float) -> tuple[Floats, Floats, Floats]:
        """Each step's yaw and wobble, and (n, 4) how the offset may have changed since the last: see `_predict`.

        Yaw is the sum of turns about the vertical, so it needs no axis of the device and has no singular attitude.
        """
        if self._attitude is None:
            self._attitude, self._time, self._yaw = attitudes[:1], t[0], first_direction
        turn, tilt = turns_and_tilts(np.concatenate([self._attitude, attitudes]))
        elapsed = np.abs(t - np.concatenate([[self._time], t[:-1]]))
        yaw = self._yaw + np.cumsum(turn)
        self._attitude, self._time, self._yaw = attitudes[-1:], t[-1], yaw[-1]

        settings = self._settings
        drift = settings.drift**2 * elapsed + (settings.turn_drift * turn) ** 2 + (settings.tilt_drift * tilt) ** 2
        kept = np.exp(-settings.restart_rate * elapsed) / (
            1 + (tilt / settings.restart_tilt) ** 6 + (drift / _MAX_DRIFT**2) ** 6
        )
        slip = np.full(len(t), settings.slip_chance)
        wobble = np.hypot(settings.wobble, settings.turn_wobble * turn)
        return (
            yaw,
            wobble,
            np.column_stack([np.minimum(drift, _MAX_DRIFT**2) / _CELL**2, 1 - kept, slip, -turn / _CELL]),
        )


@compiled
def _likelihoods(offset: Floats, variance: Floats, flip_chance: float) -> Floats:
    """(n, CELLS): Student's t with three degrees of freedom, bent round the circle, and its mirror image."""
    likelihood = np.empty((len(offset), CELLS))
    for step in range(len(offset)):
        cos, sin, sharpness = np.cos(offset[step]), np.sin(offset[step]), 2 / (3 * variance[step] + _CELL**2)
        for cell in range(CELLS):
            agreement = cos * _COS[cell] + sin * _SIN[cell]
            ahead, behind = 1 + sharpness * (1 - agreement), 1 + sharpness * (1 + agreement)
            likelihood[step, cell] = 1 / (ahead * ahead) + flip_chance / (behind * behind)
    return likelihood


@compiled
def _predict(belief: Floats, scratch: Floats, changes: Floats, step: int, sense: float) -> None:
    """Carry a belief over one step, in place: forwards if `sense` is 1, backwards if -1.

    changes: per step, the variance of the drift (cells²), the chances of a restart and of a slip, and the slip (cells).
    """
    drift, restart, slip, shift = changes[step, 0], changes[step, 1], changes[step, 2], sense * changes[step, 3]
    whole = int(np.floor(shift))
    part, total = shift - whole, 0.0
    for cell in range(CELLS):
        scratch[cell] = scratch[cell + CELLS] = scratch[cell + 2 * CELLS] = belief[cell]
        total += belief[cell]
    for cell in range(CELLS):
        slipped = (1 - part) * scratch[CELLS + cell - whole] + part * scratch[CELLS + cell - whole - 1]
        belief[cell] = (1 - restart) * ((1 - slip) * belief[cell] + slip * slipped) / total + restart / CELLS
    passes = int(2 * drift) + 1
    for _ in range(passes):
        scratch[0], scratch[CELLS + 1] = belief[CELLS - 1], belief[0]
        for cell in range(CELLS):
            scratch[cell + 1] = belief[cell]
        for cell in range(CELLS):
            belief[cell] += drift / (2 * passes) * (scratch[cell] - 2 * scratch[cell + 1] + scratch[cell + 2])


@compiled
def _forward(prior: Floats, likelihood: Floats, changes: Floats) -> Floats:
    beliefs, belief, scratch = np.empty(likelihood.shape), prior.copy(), np.empty(3 * CELLS)
    for step in range(len(beliefs)):
        _predict(belief, scratch, changes, step, 1.0)
        _multiply(belief, likelihood[step])
        for cell in range(CELLS):
            beliefs[step, cell] = belief[cell]
    return beliefs


@compiled
def _add_hindsight(beliefs: Floats, likelihood: Floats, changes: Floats) -> None:
    later, scratch = np.ones(CELLS), np.empty(3 * CELLS)
    for step in range(len(beliefs) - 1, 0, -1):
        _multiply(later, likelihood[step])
        _predict(later, scratch, changes, step, -1.0)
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
