"""Adaptive importance sampling with true evaluations, for posteriors too irregular for the surrogate.

Two variances that explain the same variation give a thin L on the log scale, for example. A mixture of small local
Gaussians follows such a shape, and its error falls with the number of evaluations whatever the shape is.
"""

import math
from typing import Any

import numpy as np
from scipy.special import logsumexp

from spdefem._types import Array
from spdefem.inference.hyper.search import Objective

_ROUND = 128
_ENOUGH = 700  # effective draws, which put a median within about 0.05 sd
_WIDTHS, _SHARES = np.array([1.0, 3.0]), np.array([0.8, 0.2])  # the wide kernels find what the narrow ones miss


class _Proposal:
    """An equal mixture of Gaussians at resampled points, each shaped like the population around it."""

    def __init__(self, thetas: Array, weights: Array, rng: np.random.Generator) -> None:
        size = thetas.shape[1]
        population = thetas[np.unique(systematic_resample(weights, 400, rng))]
        self._centres = thetas[systematic_resample(weights, _ROUND // 2, rng)]
        spread = population.std(axis=0) + 1e-6
        gaps = population - self._centres[:, None]
        order = np.argsort(((gaps / spread) ** 2).sum(axis=2), axis=1)[:, : max(5 * size, len(population) // 8)]
        near = np.take_along_axis(gaps, order[:, :, None], axis=1)
        self._roots = np.linalg.cholesky(near.swapaxes(1, 2) @ near / near.shape[1] + np.diag((0.01 * spread) ** 2))

    def sample(self, rng: np.random.Generator) -> Array:
        noise = np.einsum("kij,kj->ki", self._roots, rng.standard_normal(self._centres.shape))
        noise *= rng.choice(_WIDTHS, (len(noise), 1), p=_SHARES)
        return np.vstack([self._centres + noise, self._centres - noise])

    def log_density(self, thetas: Array) -> Array:
        size = thetas.shape[1]
        white = (thetas - self._centres[:, None]) @ np.linalg.inv(self._roots).swapaxes(1, 2)
        volume = np.linalg.slogdet(self._roots)[1][:, None] + size / 2 * math.log(2 * math.pi) + math.log(len(white))
        squared = (white**2).sum(axis=2)
        kernels = [math.log(share / width**size) - squared / (2 * width**2) for width, share in zip(_WIDTHS, _SHARES)]
        return logsumexp(np.logaddexp(*kernels) - volume, axis=0)


def sample_posterior(objective: Objective, known: list[Any], budget: int) -> tuple[Array, Array]:
    """Draws of θ and the logs of their masses, which sum to p(y), starting from the evaluated points `known`."""
    rng = np.random.default_rng(0)  # a fixed rule of quadrature: the same input gives the same fit
    heights = np.array([point.log_joint for point in known])
    proposals = [_Proposal(np.array([point.theta for point in known]), _shares(heights / 3), rng)]
    thetas, heights, densities = np.empty((0, len(known[0].theta))), np.empty(0), np.empty(0)
    while True:
        new = proposals[-1].sample(rng)
        # Each draw is weighed against all the proposals so far, so that an early miss cannot get a huge weight.
        densities = np.logaddexp(densities, proposals[-1].log_density(thetas))
        densities = np.concatenate([densities, logsumexp([each.log_density(new) for each in proposals], axis=0)])
        found = (point for few in np.split(new, _ROUND // 8) for point in objective(list(few), known))
        heights = np.concatenate([heights, [-math.inf if point is None else point.log_joint for point in found]])
        thetas, log_masses = np.vstack([thetas, new]), heights - densities - math.log(_ROUND)
        if effective_size(log_masses) > _ENOUGH or len(thetas) + _ROUND > budget:
            order = rng.permutation(np.flatnonzero(log_masses > log_masses.max() - 25))
            return thetas[order], log_masses[order]
        # The first rounds aim at a flattened posterior, along whose ridges the population travels further.
        powers = (0.3,) if len(proposals) < 5 else (0.8, 0.5, 0.3)
        power = next((p for p in powers if effective_size(p * log_masses) > 40), 0.1)
        proposals.append(_Proposal(thetas, _shares(power * log_masses), rng))


def systematic_resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` positions, each about as often as its weight says."""
    return np.searchsorted(np.cumsum(weights), (np.arange(count) + rng.random()) / count).clip(max=len(weights) - 1)


def effective_size(log_masses: Array) -> float:
    return float(1 / (_shares(log_masses) ** 2).sum())


def _shares(log_masses: Array) -> Array:
    return np.exp(log_masses - logsumexp(log_masses))
