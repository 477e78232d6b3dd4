"""Leaving out the observations of a hurdle model whose presence and size are independent given θ."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from spdefem._types import Array
from spdefem.inference import Posterior
from spdefem.model import Likelihood
from spdefem.results.assessment.cavity import Cavity
from spdefem.results.assessment.pointwise import Pointwise


class HalvedPointwise(Pointwise):
    """Each half has its own cavity. Their log-densities add, and so do the means and the variances of those."""

    def __init__(self, posterior: Posterior, key: str) -> None:
        super().__init__(posterior, key)
        self._positive = self.observed.y > 0
        pairs = zip(self.observed.halves(), posterior.problem.half_rows(key))
        self._size, self._presence = (_Half(posterior, key, *pair) for pair in pairs)

    def _cavities(self) -> Iterator[tuple[Any, Any]]:
        for (weight, size), (_, presence) in zip(self._size._cavities(), self._presence._cavities()):
            yield weight, _Both(size, presence, self._positive)

    def _sound(self) -> Array:
        return self._presence._sound() & (self._size._sound() | ~self._positive)


class _Half(Pointwise):
    def __init__(self, posterior: Posterior, key: str, likelihood: Likelihood, rows: slice) -> None:
        super().__init__(posterior, key)
        self.observed, self._rows = likelihood.weighted(self.observed.weights), rows


class _Both(NamedTuple):
    """It serves as a `Cavity` would, with the size's η."""

    size: Cavity
    presence: Cavity
    positive: Array

    @property
    def terms(self) -> Array:
        return np.vstack([self._joined(self.size.terms[:-1], self.presence.terms[:-1]), self.size.terms[-1]])

    @property
    def log_predictive(self) -> Array:
        return self._joined(self.size.log_predictive, self.presence.log_predictive)

    def mass_and_cdf(self) -> tuple[Array, Array]:
        (mass, below), outcome = self.size.mass_and_cdf(), np.exp(self.presence.log_predictive)
        return self._joined(mass, self.presence.terms[0]), np.where(self.positive, 1 - outcome * (1 - below), outcome)

    def _joined(self, of_size: Array, of_presence: Array) -> Array:
        return np.where(self.positive, of_size, 0.0) + of_presence
