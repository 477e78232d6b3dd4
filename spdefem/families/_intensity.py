"""The terms of a Poisson process's log-likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.families._base import Family
from spdefem.families._special import Derivatives, capped_exp, quiet_exp


@dataclass(frozen=True, eq=False)
class Intensity(Family):
    """y η − w exp η, for a row that stands for y events and for a length, area or time w. Either may be 0."""

    def log_density(self, y: Array, eta: Array, weight: Array) -> Array:
        return y * eta - weight * capped_exp(eta)

    def derivatives(self, y: Array, eta: Array, weight: Array) -> Derivatives:
        curvature = -weight * capped_exp(eta)
        return y + curvature, curvature, curvature

    def initial_predictor(self, y: Array, weight: Any) -> Array:
        return np.full(len(y), np.log(max(y.sum(), 0.5) / weight.sum()))

    def mean(self, eta: Array) -> Array:
        return quiet_exp(eta)
