"""Observations whose predictors are far from Gaussian without them, because of the other rows of their cluster."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from spdefem._types import Array
from spdefem.inference import Posterior
from spdefem.inference.engines import Block, Clusters, Gaussian, Quadrature, Tilted, normal_rule
from spdefem.model import Likelihood

_SKEWED = 0.15


@dataclass(frozen=True, eq=False)
class Members:
    """Some rows of one part, under the rule of their clusters' tilted distributions.

    Given the factor z, dividing a row's Gaussian N(m + a z, b²) by its site (slope s, weight w) leaves a Gaussian. So
    its cavity is a mixture of those over the nodes of z, weighted by the other rows' likelihood.
    """

    #: Their positions in the part and in the block.
    rows: Array
    places: Array
    likelihood: Likelihood
    block: Block
    gaussian: Gaussian
    quadrature: Quadrature

    def terms(self) -> Array:
        """log p(yᵢ | y₋ᵢ); then under the posterior log E p, E log p, Var log p and E ηᵢ."""
        block, own = self.block, self.places
        weights, logs = block.weights[..., own], block.log_densities[..., own]
        mean = (weights * logs).sum(axis=(0, 1))
        variance = (weights * (logs - mean) ** 2).sum(axis=(0, 1))
        log_mean = logsumexp(logs + np.log(weights), axis=(0, 1))
        eta = self.gaussian.sites.eta[block.rows[own]] + (weights * block.gaps[..., own]).sum(axis=(0, 1))
        log_mass = block.log_masses[block.local[own]] - logsumexp(self._cavity[0], axis=0)
        return np.stack([log_mass, log_mean, mean, variance, eta])

    def below(self) -> Array:
        """P(Yᵢ ≤ yᵢ | y₋ᵢ)."""
        _, means, sd = self._cavity
        nodes = zip(*normal_rule(self.block.gaps.shape[1]))
        return (self._shares * sum(np.exp(log) * self.likelihood.cdf(means + sd * z) for z, log in nodes)).sum(axis=0)

    @cached_property
    def spanned(self) -> Array:
        """Whether the nodes reach as far as each cavity, and lie densely enough there."""
        shares = self._shares
        return (shares[0] + shares[-1] < 1e-3) & (shares.max(axis=0) < 0.6)

    @cached_property
    def _shares(self) -> Array:
        return np.exp(self._cavity[0] - logsumexp(self._cavity[0], axis=0))

    @cached_property
    def _cavity(self) -> tuple[Array, Array, Array]:
        """The mixture's log weights, means and sds."""
        block, sites, rows = self.block, self.gaussian.sites, self.block.rows[self.places]
        local, slope, weight = block.local[self.places], sites.slope[rows], sites.weight[rows]
        gaps = block.z[:, local] * self.quadrature.loadings[rows]
        squares = self.quadrature.residuals[rows] ** 2
        left = np.maximum(1 - weight * squares, 1e-9)
        pull = weight * gaps - slope
        divided = gaps * (0.5 * weight * gaps - slope) + 0.5 * (pull**2 * squares / left - np.log(left))
        others = block.log_weights[:, local] - block.log_ratios[:, self.places]
        return others + divided, sites.eta[rows] + gaps + pull * squares / left, np.sqrt(squares / left)


class HardClusters:
    """Those that are skewed, not log-concave or pulled far by one row; and any row whose cavity is improper."""

    def __init__(self, posterior: Posterior, rows: slice) -> None:
        self._rows, gaussian = rows, posterior.engine.gaussian(posterior.points[0])
        self._clusters = clusters = Clusters(gaussian)
        self._hard = np.zeros(len(np.bincount(clusters.units)), bool)
        if clusters.together.any():
            tilted, units = Tilted(gaussian, clusters), clusters.units
            sites = gaussian.sites
            odd = np.bincount(units, (sites.weight < 0) | (sites.slope**2 * gaussian.variances > 1)) > 0
            skewed = (np.abs(tilted.cumulants[2]) > _SKEWED) | (tilted.levels > 0)
            self._hard = (np.bincount(units) > 1) & (skewed | odd)

    def members(self, gaussian: Gaussian, likelihood: Likelihood, wanted: Array) -> Iterator[Members]:
        """Among the rows of the part that a mask marks."""
        hard, first = self._hard.copy(), self._rows.start
        hard[self._clusters.units[gaussian.sites.weight * gaussian.variances > 1]] = True
        if not hard.any():
            return
        quadrature = Quadrature(gaussian, self._clusters)
        quadrature.confine(hard)
        for block, done in quadrature.blocks():
            places = np.flatnonzero(done[block.local] & (block.rows >= first) & (block.rows < self._rows.stop))
            places = places[wanted[block.rows[places] - first]]
            if len(rows := block.rows[places] - first):
                yield Members(rows, places, likelihood.take(rows), block, gaussian, quadrature)
