"""The sites that would reproduce the tilted distributions of expectation propagation."""

from functools import cached_property

import numpy as np

from spdefem._types import Array
from spdefem.inference.conditional import Sites
from spdefem.inference.engines.clusters import Clusters, Gaussian
from spdefem.inference.engines.rules import Block, Quadrature, normal_rule


class Tilted:
    """Each new site's slope is the linear regression of l′(η) on η under the tilted distribution.

    For a row alone that is the usual match of two moments, and for a cluster it matches those of its factor.
    A weight under −`floor` / Var η is raised to that, and the site then matches the mean alone.

    Attributes
    ----------
    log_mass
        The sum of the logs of the tilted distributions' masses.
    cumulants
        The first three of each cluster's factor, which is standard normal in the Gaussian.
    """

    def __init__(self, gaussian: Gaussian, clusters: Clusters, levels: Array | int = 0, floor: float = np.inf) -> None:
        self._gaussian, self._old, self._units = gaussian, gaussian.sites, clusters.units
        self._least_weights = -floor / gaussian.variances
        self._quadrature = Quadrature(gaussian, clusters, levels)
        self._blocks = list(self._quadrature.blocks())
        self.levels = self._quadrature.levels
        self.log_mass = sum(float(block.log_masses[done].sum()) for block, done in self._blocks)
        self.cumulants = np.empty((3, len(self.levels)))
        for block, _ in self._blocks:  # a later one overwrites what an earlier one left undone
            self.cumulants[:, block.units] = block.cumulants[:3]

    @property
    def nodes(self) -> int:
        """The number of values of η at which the likelihood was evaluated."""
        return sum(block.gaps.size for block, _ in self._blocks)

    @cached_property
    @np.errstate(all="ignore")
    def sites(self) -> Sites:
        """The new ones."""
        new = np.empty((3, len(self._old.eta)))
        for block, _ in self._blocks:
            new[:, block.rows] = self._matched(block) if len(block.rows) == len(block.units) else self._regressed(block)
        return Sites(self._old.eta, *new)

    @cached_property
    def mismatch(self) -> float:
        """The change of all the sites together, in units of the marginals. The error of a gradient grows with it."""
        variances, loadings = self._gaussian.variances, self._quadrature.loadings
        slope, weight = self.sites.slope - self._old.slope, self.sites.weight - self._old.weight
        by_row = [slope * np.sqrt(variances), weight * variances]
        by_cluster = [np.bincount(self._units, each) for each in (slope * loadings, weight * loadings**2)]
        return float(max(np.linalg.norm(by_row), np.linalg.norm(by_cluster)))

    def family_slopes(self, count: int) -> Array:
        """E ∂ log p(y | η) / ∂θ in the natural values, among `count` free hyperparameters."""
        slopes = np.zeros(count)
        for block, done in self._blocks:
            weights = block.weights * done[block.local]
            for place, rows, score in block.likelihood.scores(self._old.eta[block.rows] + block.gaps):
                slopes[place] += np.sum(weights[..., rows] * score, where=weights[..., rows] > 1e-200)
        return slopes

    def _matched(self, block: Block) -> tuple[Array, Array, Array]:
        mean, variance, third = block.cumulants[:3, block.local]
        sd, variance = np.maximum(self._quadrature.loadings[block.rows], 1e-100), np.maximum(variance, 0.02)
        old = self._old.weight[block.rows]
        weight = np.maximum(old + (1 / variance - 1) / sd**2, self._least_weights[block.rows])
        return self._old.slope[block.rows] + mean * (1 / sd + (weight - old) * sd), weight, third / sd**3

    def _regressed(self, block: Block) -> tuple[Array, Array, Array]:
        """The third derivatives are the expected ones, raised in proportion until they give the factor's skewness."""
        rows, local = block.rows, block.local
        first, _, third = block.likelihood.derivatives(self._old.eta[rows] + block.gaps)
        mean = block.expected(block.gaps)
        gaps = block.gaps - mean
        spread = np.maximum(block.expected(gaps * gaps), 0.02 * self._gaussian.variances[rows])
        slope, covariance, third = block.expected(first), block.expected(first * gaps), block.expected(third)
        if (coarse := self._quadrature.coarse[rows]).any():
            first = self._by_parts(block)
            slope, covariance = np.where(
                coarse, [block.expected(first), block.expected(first * gaps) - 1], [slope, covariance]
            )
            third = np.where(coarse, 1e-9 * covariance / spread**1.5, third)  # no more than a share
        weight = np.maximum(-covariance / spread, self._least_weights[rows])
        cubes = self._quadrature.loadings[rows] ** 3
        lacking = block.cumulants[2] - np.bincount(local, third * cubes)
        shares = np.abs(third) / (np.bincount(local, np.abs(third * cubes)) + 1e-300)[local]
        return slope + weight * mean, weight, third + lacking[local] * shares * np.sign(cubes)

    def _by_parts(self, block: Block) -> Array:
        """A smooth g with E l′f = E gf − E f′ for any f(η), by Stein's identity in the residual. Nodes can miss l′."""
        rows, nodes = block.rows, normal_rule(block.gaps.shape[1])[0][:, None]
        site = self._old.slope[rows] - self._old.weight[rows] * block.gaps
        return site + nodes / np.maximum(self._quadrature.residuals[rows], 1e-100)
