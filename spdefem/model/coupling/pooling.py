"""From the predictors of cells to that of their area: the ζ whose mean m(ζ) is Σ w m(η) over the cells."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from spdefem._arrays import runs
from spdefem._types import Array


@dataclass(frozen=True, eq=False)
class Pooling:
    """Cells that are sorted by area, each with a positive weight w.

    Attributes
    ----------
    link
        "identity", "log", or that of a probability: "logit", "probit" or "cloglog". Then each area's weights sum to 1.
    counts
        The number of cells in each area.
    """

    link: str
    counts: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.counts)

    def __call__(self, eta: Array) -> Array:
        """ζ, for cells along the last axis."""
        if self.link == "identity":
            return self.sums(self.weights * eta)
        if self.link == "log":
            return self._log_sums(eta)
        log_p, log_q = (self._log_sums(each) for each in _log_probabilities(self.link, eta))
        if self.link == "logit":
            return log_p - log_q
        if self.link == "probit":
            return np.where(log_p < log_q, 1, -1) * special.ndtri_exp(np.minimum(log_p, log_q))
        return np.log(np.where(log_p < log_q, -np.log1p(-np.exp(np.minimum(log_p, -0.5))), -log_q))

    @cached_property
    def owners(self) -> Array:
        """The area of each cell."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.counts) - self.counts

    def sums(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1)

    def take(self, areas: Any) -> tuple[Array, "Pooling"]:
        """The cells of some areas, and their pooling."""
        owners, steps = runs(counts := self.counts[areas])
        cells = self.starts[areas][owners] + steps
        return cells, replace(self, counts=counts, weights=self.weights[cells])

    def shares(self, eta: Array, zeta: Array) -> tuple[Array, Array, Array]:
        """The first three derivatives in η of each cell's term of S = Σ w m(η) / m′(ζ), with that ζ held."""
        log_slope, second, third = _slopes(self.link, eta)
        first = self.weights * np.exp(log_slope - _slopes(self.link, zeta)[0][self.owners])
        return first, first * second, first * third

    def bends(self, zeta: Array) -> tuple[Array, Array]:
        """The second and third derivatives of ζ in S. The first is 1."""
        _, second, third = _slopes(self.link, zeta)
        return -second, 3 * second**2 - third

    def _log_sums(self, logs: Array) -> Array:
        top = np.maximum.reduceat(logs, self.starts, axis=-1)
        return top + np.log(self.sums(self.weights * np.exp(logs - top[..., self.owners])))


def _log_probabilities(link: str, eta: Array) -> tuple[Array, Array]:
    if link == "cloglog":
        rate = np.exp(np.minimum(eta, 300))
        return np.minimum(eta, 300) + np.log(special.exprel(-rate)), -rate
    logarithm = special.log_expit if link == "logit" else special.log_ndtr
    return logarithm(eta), logarithm(-eta)


def _slopes(link: str, eta: Array) -> tuple[Array, Array, Array]:
    """log m′ up to a constant, m″ / m′ and m‴ / m′."""
    if link in ("identity", "log"):
        ones = np.full(eta.shape, float(link == "log"))
        return ones * eta, ones, ones
    if link == "probit":
        return -eta * eta / 2, -eta, eta * eta - 1
    if link == "cloglog":
        rate = np.exp(np.minimum(eta, 300))
        return eta - rate, 1 - rate, (1 - rate) ** 2 - rate
    log_slope = np.add(*_log_probabilities(link, eta))
    return log_slope, -np.tanh(eta / 2), 1 - 6 * np.exp(log_slope)
