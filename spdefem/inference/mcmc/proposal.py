"""Proposals for θ, fitted to weighted draws of it."""

import math

import numpy as np

from spdefem._types import Array

_CENTRES = 400
_WIDE_SHARE, _WIDE_SCALE, _DEGREES = 0.1, 1.5, 4


class Proposal:
    """A smooth version of the draws' distribution, skewness and bends included, with a heavy tail added for safety.

    Normal kernels sit on the draws, drawn in towards their mean so as to keep their covariance.
    """

    def __init__(self, draws: Array, weights: Array, rng: np.random.Generator, least: Array | float = 0.0) -> None:
        size, weights = draws.shape[1], weights / weights.sum()
        self.mean = weights @ draws
        #: The covariance of the draws, plus `least`.
        self.covariance = (draws - self.mean).T @ ((draws - self.mean) * weights[:, None]) + least
        self._root = np.linalg.cholesky(self.covariance)
        self._whiten = np.linalg.inv(self._root)
        self._width = min(0.3 + 0.08 * size, 0.9)
        chosen = draws[rng.choice(len(draws), _CENTRES, p=weights)]
        self._centres = np.sqrt(1 - self._width**2) * (chosen - self.mean) @ self._whiten.T

    def draw(self, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal(len(self.mean))
        if rng.random() < _WIDE_SHARE:
            return self.mean + self._root @ noise * _WIDE_SCALE * np.sqrt(_DEGREES / rng.chisquare(_DEGREES))
        return self.mean + self._root @ (self._centres[rng.integers(_CENTRES)] + self._width * noise)

    def log_density(self, theta: Array) -> float:
        """Up to a constant."""
        z, size = self._whiten @ (theta - self.mean), len(theta)
        near = np.exp(-0.5 * ((z - self._centres) ** 2).sum(axis=1) / self._width**2).mean() / self._width**size
        power = (_DEGREES + size) / 2
        constant = math.lgamma(power) - math.lgamma(_DEGREES / 2) + size / 2 * math.log(2 / _DEGREES / _WIDE_SCALE**2)
        wide = math.exp(constant) * (1 + z @ z / (_DEGREES * _WIDE_SCALE**2)) ** -power
        return float(np.log((1 - _WIDE_SHARE) * near + _WIDE_SHARE * wide))

    def step(self, rng: np.random.Generator) -> Array:
        """A random-walk step, of the size that is best for a normal distribution with this covariance."""
        return self._root @ rng.standard_normal(len(self.mean)) * 2.38 / math.sqrt(max(len(self.mean), 1))
