"""The skewness of linear combinations of the latent field, and of its draws."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from spdefem._arrays import group_sums
from spdefem._types import Array
from spdefem.inference.engines import Clusters, Gaussian
from spdefem.inference.parallel import in_threads
from spdefem.inference.skew_normal import skewed
from spdefem.inference.state import State
from spdefem.linalg import AnyFactor
from spdefem.model.coupling import AreaExpansion, Expansion, joined
from spdefem.priors import Values

_SOLVES_AFFORDABLE = 3e5  # the cost of one exact target, in entries of the factor; an observation counts as 50
_WIDEST, _MOST_WIDE = 100, 30  # rows of a node that counts as shared, and clusters that get a solve of their own
_RIDGE_STEPS, _RIDGE_DAMPING = 5, 0.5
_SLIGHT, _MARKED = 0.04, 0.3  # skewnesses

#: From draws of the latent field less its mean, and the hyperparameters of each, to what they lack.
Bend = Callable[[Array, Values], Array | float]


class Skewness:
    """To first order the third cumulant of t = bᵀx is Σᵢ l‴ᵢ Cov(ηᵢ, t)³. It is computed at θ's mode.

    The whole sum costs one solve for each t. For a large model only the observations that share a node with t
    count, since the selected inverse has their covariances and the cubes of the others' are small. A wide cluster,
    such as a year with few catches, then counts as one observation of its common factor.
    """

    def __init__(self, gaussian: Gaussian, threads: int = 1) -> None:
        self._gaussian, self._threads = gaussian, threads
        self._state, self.third = gaussian.state, self._own_thirds(gaussian)

    @property
    def affordable(self) -> bool:
        return self._state.workspace.analysis.factor_nnz + 50 * len(self.third) < _SOLVES_AFFORDABLE

    def third_cumulants(self, targets: sparse.csr_array, exact: bool) -> Array:
        if not exact:
            return self._approximate(targets)
        factor = self._gaussian.factor if self.affordable else self._state.factor(self._gaussian.sites.weight)
        block = max(1, int(2e6 // max(self._state.matrix.shape)))
        cumulants = [np.empty(0)]
        for first in range(0, targets.shape[0], block):
            covariances = self._state.matrix @ factor.solve(targets[first : first + block].T.toarray())
            cumulants.append(self._cubed(covariances))
        return np.concatenate(cumulants)

    def bend(self, near: Gaussian, state: State, factor: AnyFactor) -> Bend:
        """What to add to draws from `factor`, one a column, to give them the third cumulants of a Gaussian nearby.

        With each predictor's own skewness κᵢ = l‴ᵢ sdᵢ³ and its normal score zᵢ it is Σ Aᵀ (κ (z² − 1) / (6 sd)).
        Where a predictor's whole skewness γ is marked, its skew-normal transform less z stands in for γ (z² − 1) / 6,
        so that draws keep to the same walls as the marginals.
        """
        whole = self._of_predictors
        if np.abs(whole).max(initial=0) < _SLIGHT:
            return lambda noise, values: 0.0
        own, variances = near.sites.third * near.variances**1.5, near.variances
        if not np.array_equal(state.theta, near.state.theta):
            variances = np.maximum(state.variances(factor.selected_inverse()), 1e-200)
        sd, marked = np.sqrt(variances), np.abs(whole) > _MARKED

        def change(noise: Array, values: Values) -> Array:
            z = (state.matrix @ noise) / sd[:, None]
            bends = (z * z - 1) / 6
            bends[marked] = (skewed(z[marked], whole[marked, None]) - z[marked]) / whole[marked, None]
            return factor.solve(state.transposed @ (bends * (own / sd)[:, None]))

        return change

    @staticmethod
    def _own_thirds(gaussian: Gaussian) -> Array:
        return gaussian.sites.third

    def _cubed(self, covariances: Array) -> Array:
        """l‴ applied three times to each column."""
        return self.third @ (covariances * covariances * covariances)

    @cached_property
    def _of_predictors(self) -> Array:
        cubes = np.maximum(self._gaussian.variances, 1e-100) ** 1.5
        return self.third_cumulants(self._state.matrix, self.affordable) / cubes

    def _approximate(self, targets: sparse.csr_array) -> Array:
        third, directions = self._wide_clusters
        known = (self._gaussian.covariance, self._state.matrix.data, third)
        # Targets that begin with the same node need the same observations, which then stay in the cache.
        order = np.argsort(np.append(targets.indices, 0)[targets.indptr[:-1]], kind="stable")
        shares = [targets[rows] for rows in np.array_split(order, self._threads)]
        nearby = partial(self._state.workspace.pairs.nearby_third_cumulants, *known, widest=_WIDEST)
        result = np.empty(len(order))
        result[order] = np.concatenate(list(in_threads(nearby, shares, self._threads)))
        return sum(((targets @ direction) ** 3 for direction in directions), result)

    @cached_property
    def _wide_clusters(self) -> tuple[Array, Array]:
        """l‴ without their rows, and for each the covariances of x with its factor, times the cube root of its κ."""
        gaussian = self._gaussian.without_factor()
        clusters = Clusters(gaussian)
        units, loadings = clusters.units, clusters.loadings(gaussian)
        wide = np.bincount(units) > _WIDEST
        wide[units[clusters.broad]] = True
        skews = wide * np.bincount(units, self.third * loadings**3)
        chosen = np.argsort(-np.abs(skews), kind="stable")[: min(_MOST_WIDE, int((np.abs(skews) > _SLIGHT).sum()))]
        if len(chosen) == 0:
            return self.third, np.empty((0, 0))
        sums = (group_sums(units, loadings / gaussian.variances, len(skews))[chosen] @ self._state.matrix).toarray()
        covariances = gaussian.factor.solve(sums.T).T
        scales = np.cbrt(skews[chosen]) / np.sqrt((sums * covariances).sum(axis=1))
        return self.third * ~np.isin(units, chosen), covariances * scales[:, None]


class CoupledSkewness(Skewness):
    """For terms with several predictors. The sum over nearby observations has no third derivatives across those."""

    #: Whether sums over cells bend so much that draws must be moved onto their ridge step by step.
    stepwise = False

    def bend(self, near: Gaussian, state: Any, factor: AnyFactor) -> Bend:
        """Σ Aᵀ times each term's `bending`, less its mean. Coefficients in θ are part of the draw's change."""
        expansions, spread = _expansions(near), near.spread
        if not np.array_equal(state.theta, near.state.theta):
            spread = state.spread(factor.selected_inverse(), near.sites)
        mean = joined([each.bending(own) for each, own in zip(expansions, spread)])

        def bending(changes: Array) -> Array:
            pairs = zip(expansions, near.sites.weight.split(changes))
            return joined([each.bending_of(own) for each, own in pairs])

        def straying(changes: Array, drawn: Array) -> Array:
            forces = near.sites.weight.split(np.zeros(changes.shape))
            for k, (terms, each) in enumerate(zip(state.likelihood.parts, expansions)):
                if isinstance(each, AreaExpansion) and terms.form.curve is None:
                    forces[k] = each.straying(terms.of(drawn)[:, 0], each.bend.spread_of(terms.of(changes)))
            return joined(forces)

        def change(noise: Array, values: Values) -> Array:
            moved = state.workspace.problem.predictor.offset_at(values) - near.state.offset
            changes = (state.matrix @ noise).T
            forces = bending(np.add(changes, moved, order="C")) - mean
            if moved.any():
                forces -= bending(moved)
            found = factor.solve(state.transposed @ forces.T)
            for _ in range(_RIDGE_STEPS * self.stepwise):
                strays = straying(changes, near.sites.eta + (state.matrix @ (noise + found)).T)
                found += _RIDGE_DAMPING * (factor.solve(state.transposed @ (forces + strays).T) - found)
            return found

        return change

    @staticmethod
    def _own_thirds(gaussian: Gaussian) -> Array:
        return joined([each.own_thirds for each in _expansions(gaussian)])

    def _cubed(self, covariances: Array) -> Array:
        pairs = zip(self._expansions, self._gaussian.sites.weight.split(covariances.T))
        return np.sum([(each.pull(each.bend.spread_of(own)) * own).sum(axis=(1, 2)) for each, own in pairs], axis=0)

    @cached_property
    def _expansions(self) -> list[Expansion]:
        return _expansions(self._gaussian)

    @cached_property
    def _wide_clusters(self) -> tuple[Array, Array]:
        return self.third, np.empty((0, 0))


def _expansions(gaussian: Any) -> list[Expansion]:
    return gaussian.state.expansions(gaussian.sites)
