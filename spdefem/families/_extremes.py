"""What the laws of maxima and of excesses share: a tail index ξ, and a support that moves with η."""

from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.families._special import Derivatives
from spdefem.priors import Hyperparameter, Normal, Setting

#: The value of 1 + ξ z at which a bounded tail is continued. At most 1e-8 of the mass lies beyond it.
EDGE = 1e-4


def tail_index(given: Setting) -> Hyperparameter:
    """Above −½, where the likelihood is regular, and below 1, where the mean exists."""
    return Hyperparameter(given, Normal(0, 0.25), start=0.1, lower=-0.5, upper=1.0)


def gumbel_variate(z: Any, tail: Any) -> Array:
    """log(1 + ξ z) / ξ, which is z at ξ = 0, and infinite beyond the support."""
    tail = np.where(np.abs(tail) < 1e-30, 1e-30, tail)
    with np.errstate(divide="ignore"):
        return np.log1p(np.maximum(tail * z, -1.0)) / tail


def continued(derivatives: Derivatives, beyond: Array) -> tuple[Array, Derivatives]:
    """The gain of a log-density, and its derivatives, along the parabola that continues it by the distance `beyond`.

    A search that steps out of the support then finds a steep way back, where −∞ would leave it stranded.
    """
    first, second, third = derivatives
    return beyond * (first + 0.5 * beyond * second), (first + beyond * second, second, third * (beyond == 0))
