"""The prior of what a mesh misses at the sites of the data."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from spdefem._arrays import distinct
from spdefem._types import Array
from spdefem.effects._covariance import Covariance
from spdefem.effects._gram import Gram
from spdefem.effects._subgrid import Subgrid
from spdefem.linalg import Pattern
from spdefem.priors import Values

_PARENTS, _CANDIDATES = 2, 9
_JITTER = 1e-5  # of each variance: more than the error of the table of correlations


class IndependentSites:
    """Q = diag(1 / v₁, 1 / v₂, …), for the subgrid variances v."""

    def __init__(self, sites: Subgrid) -> None:
        self._sites, count = sites, len(sites.open)
        self.pattern = Pattern(count, np.arange(count + 1), np.arange(count))

    def entries(self, values: Values) -> Array:
        return 1 / self.innovations(values)

    def innovations(self, values: Values) -> Array:
        """Each site's variance given the earlier ones, whose product is 1 / |Q|."""
        return self._sites.variances(values)[0]


class SiteTree:
    """The search for sites in a volume, with distances in units of the sides of a typical `cell`."""

    def __init__(self, sites: Subgrid, cell: Array) -> None:
        self._sites, self._cell, self._keys = sites, cell, sites.layer_keys
        self._layers, self._apart = (
            pd.Index(np.unique(self._keys)),
            1 + 4 * np.ptp(sites.positions / cell, axis=0).sum(),
        )
        self._tree = KDTree(self._places(sites))

    def neighbours(self, rows: Subgrid, shared: int) -> Array:
        """For each row the nearest sites of its layer whose cells have `shared` corners of its own, and then −1s."""
        near = self._tree.query(self._places(rows), list(range(1, _CANDIDATES + 1)))[1]
        real, near = near < self._tree.n, near % self._tree.n
        common = (self._sites.nodes[near][..., None] == rows.nodes[:, None, None]).sum(axis=(2, 3))
        fitting = real & (common >= shared) & (self._keys[near] == rows.layer_keys[:, None])
        return _moved_forward(np.where(fitting, near, -1))

    def _places(self, rows: Subgrid) -> Array:
        """A fourth coordinate keeps the layers apart."""
        places = (rows.positions - self._sites.positions[0]) / self._cell
        return np.column_stack([places, self._apart * self._layers.get_indexer(rows.layer_keys)])


class LinkedSites:
    """Each site given the two nearest earlier ones in its own cell or the next: Vecchia's approximation.

    A volume cannot afford cells as short as the steps down a borehole. Samples in one cell then share most of what it
    misses, and taking that for independent would make the field seem far smoother than it is. With the signed weights
    c of a site and its vertices, 1 and −aᵢ, the covariance of two sites' remainders is −σ² Σ Σ cᵢ c′ⱼ γ(pᵢ, p′ⱼ).
    """

    def __init__(self, sites: Subgrid, tree: SiteTree) -> None:
        self._sites, count = sites, len(sites.open)
        members = np.column_stack([np.arange(count), _parents(sites, tree)])
        self._real = members >= 0
        first, second = np.broadcast_arrays(members[:, :, None], members[:, None])
        self._both = (first >= 0) & (second >= 0)
        pairs, self._pair = distinct(np.sort(np.column_stack([first[self._both], second[self._both]]), axis=1))
        self._factors, self._vectors = covariance_terms(*map(sites.take, pairs.T))
        rows = np.nonzero(self._real)[0]
        self._gram = Gram(sparse.csr_array((np.ones(len(rows)), (rows, members[self._real])), shape=(count, count)))
        self._order = np.lexsort([members[self._real], rows])
        self.pattern = self._gram.pattern
        self._known: dict[Covariance, tuple[Array, Array]] = {}

    def entries(self, values: Values) -> Array:
        variance, (entries, _) = self._at(values)
        return entries / variance

    def innovations(self, values: Values) -> Array:
        variance, (_, innovations) = self._at(values)
        return innovations * variance

    def _at(self, values: Values) -> tuple[float, tuple[Array, Array]]:
        """σ², and the results for σ = 1. The last few are kept, since a step of the fit asks for each several times."""
        (covariance,) = self._sites.covariances(values)
        unit = covariance._replace(sigma=1.0)
        if (found := self._known.get(unit)) is None:
            if len(self._known) > 12:
                self._known.clear()
            found = self._known[unit] = self._regressed(unit)
        return self._sites.factor * covariance.sigma**2, found

    def _regressed(self, unit: Covariance) -> tuple[Array, Array]:
        """Q = LᵀL, where a site's row of L is its residual on its parents, over the sd of that."""
        shared = unit.roughness * np.einsum("nk,nk->n", self._factors, unit.semivariance(unit.lengths(self._vectors)))
        blocks, own = np.tile(np.eye(_PARENTS + 1), (len(self._real), 1, 1)), np.arange(_PARENTS + 1)
        blocks[self._both] = shared[self._pair]
        blocks[:, own, own] = np.maximum(blocks[:, own, own], 0) * (1 + _JITTER) + 1e-13
        slopes = np.linalg.solve(blocks[:, 1:, 1:], blocks[:, 1:, :1])[..., 0]
        innovations = blocks[:, 0, 0] - (slopes * blocks[:, 0, 1:]).sum(axis=1)
        innovations = np.maximum(innovations, _JITTER / 2 * blocks[:, 0, 0])
        rows = np.column_stack([np.ones(len(slopes)), -slopes]) / np.sqrt(innovations)[:, None]
        return self._gram.entries(rows[self._real][self._order]), innovations


def _parents(sites: Subgrid, tree: SiteTree) -> Array:
    """For each site, the nearest earlier ones whose cells share an edge with its own; −1 for none."""
    near = tree.neighbours(sites, 2)
    return _moved_forward(np.where(near < np.arange(len(near))[:, None], near, -1))[:, :_PARENTS]


def _moved_forward(numbers: Array) -> Array:
    """Each row with its −1s last."""
    return np.take_along_axis(numbers, np.argsort(numbers < 0, axis=1, kind="stable"), axis=1)


def covariance_terms(first: Subgrid, second: Subgrid) -> tuple[Array, Array]:
    """For each pair of rows, the factor of each γ in the covariance of their remainders, and its vector."""
    signed = [np.column_stack([np.ones(len(each.open)), -each.weights]) for each in (first, second)]
    offsets = [np.pad(each.offsets, [(0, 0), (1, 0), (0, 0)]) for each in (first, second)]
    vectors = (first.positions - second.positions)[:, None, None] + offsets[0][:, :, None] - offsets[1][:, None]
    vectors[:, 1:, 1:][first.nodes[:, :, None] == second.nodes[:, None]] = 0  # which rounding would not leave
    factors = -signed[0][:, :, None] * signed[1][:, None]
    return factors.reshape(len(factors), -1), vectors.reshape(len(factors), -1, vectors.shape[-1])
