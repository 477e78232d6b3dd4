"""The two halves of a hurdle family, each as a family with one predictor. Both take all the whole one's values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.families._base import Family
from spdefem.families._hurdle import Hurdle
from spdefem.families._special import Derivatives
from spdefem.priors import Hyperparameter


@dataclass(frozen=True, eq=False)
class Presence(Family):
    """Whether y is above 0, given the predictor of presence."""

    whole: Hurdle
    discrete = True

    def initial_predictor(self, y: Array) -> Array:
        return self.whole._link.predictor(np.full(len(y), (np.sum(y > 0) + 0.5) / (len(y) + 1)))

    def log_density(self, y: Array, eta: Array, **values: Any) -> Array:
        return self.whole._link.log_outcome(1.0 * (y > 0), eta)

    def derivatives(self, y: Array, eta: Array, **values: Any) -> Derivatives:
        return self.whole._link.derivatives(1.0 * (y > 0), 1.0 * (y == 0), eta)

    def mean(self, eta: Array, **values: Any) -> Array:
        return self.whole._link.probabilities(eta)[0]


@dataclass(frozen=True, eq=False)
class Size(Family):
    """y, given that it is above 0."""

    whole: Hurdle

    def hyperparameters(self, scale: float = 1.0) -> dict[str, Hyperparameter]:
        return self.whole.hyperparameters(scale)

    def initial_predictor(self, y: Array) -> Array:
        return self.whole.initial_predictor(y)

    def log_density(self, y: Array, eta: Array, presence: Any, **values: Any) -> Array:
        return self.whole._positive.log_density(y, self.whole._shifted(eta, presence), **values)

    def derivatives(self, y: Array, eta: Array, presence: Any, **values: Any) -> Derivatives:
        return self.whole._positive.derivatives(y, self.whole._shifted(eta, presence), **values)

    def mean(self, eta: Array, presence: Any, **values: Any) -> Array:
        return self.whole._positive.mean(self.whole._shifted(eta, presence), **values)

    def cdf(self, y: Array, eta: Array, presence: Any, **values: Any) -> Array:
        return self.whole._positive.cdf(y, self.whole._shifted(eta, presence), **values)
