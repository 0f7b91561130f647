"""The model's and the physical stages' estimates, each weighted by the inverse of its variance."""

from dataclasses import dataclass

import numpy as np

from rpdr.arrays import Floats

Estimate = tuple[Floats, Floats]  # values and their standard deviations


@dataclass(frozen=True)
class FusionSettings:
    """Both estimates read the same signals, so the physical one is worth less than its own variance says.

    The figures are from evaluation/fitting/fusion.py.
    """

    length_trust: float = 0.3  # the share of its weight that the physical length keeps
    direction_trust: float = 0.3


DEFAULTS = FusionSettings()


def fuse_lengths(model: Estimate, physics: Estimate, settings: FusionSettings = DEFAULTS) -> Estimate:
    model_weight, physics_weight = model[1] ** -2.0, settings.length_trust * physics[1] ** -2.0
    weight = model_weight + physics_weight
    return (model_weight * model[0] + physics_weight * physics[0]) / weight, weight**-0.5


def fuse_directions(model: Estimate, physics: Estimate, settings: FusionSettings = DEFAULTS) -> Estimate:
    """The product of two von Mises distributions: where they disagree, the result is less sure than either."""
    total = np.exp(1j * model[0]) / model[1] ** 2 + settings.direction_trust * np.exp(1j * physics[0]) / physics[1] ** 2
    return np.angle(total), np.minimum(abs(total) ** -0.5, np.pi)
