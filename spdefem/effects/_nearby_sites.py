"""What the sites of the data say of the part that a volume's mesh misses near them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spdefem._types import Array
from spdefem.effects._covariance import Covariance
from spdefem.effects._site_priors import SiteTree, covariance_terms
from spdefem.effects._subgrid import Subgrid
from spdefem.linalg import Pattern

_SHARED = 2  # corners that a site's cell has in common with a place's, at the least
_PARTNERS = 5  # of each site, with itself
_AT_ONCE = 20_000
_JITTER = 1e-4
_STEP = 0.25  # in the log of the ratio of the two ranges


class NearbySites:
    """The remainder at a place, regressed on those at the two nearest sites in its cell or the next.

    Within a cell the variogram is nearly a power of the distance, so the weights hardly depend on the hyperparameters.
    They are found once, for the `covariance` that the mesh was built for, which on a given mesh is `guessed`.
    """

    def __init__(self, sites: Subgrid, covariance: Covariance, tree: SiteTree, *, guessed: bool) -> None:
        self._sites, self.covariance, self._tree, self.guessed = sites, covariance, tree, guessed
        near = tree.neighbours(sites, 1)[:, :_PARTNERS]
        rows, places = np.nonzero(near >= 0)
        self._partners = Pattern.from_entries(len(near), rows, near[rows, places])

    def room(self, cells: Array, first: int) -> tuple[Array, Array]:
        """The pairs of nodes whose covariances predictions need, if the sites are numbered from `first`."""
        own, every = (_incidence(each, first) for each in (self._sites.nodes, cells))
        sites, vertices = (((own @ every.T) >= _SHARED) @ every).nonzero()
        return np.r_[first + sites, first + self._partners.rows], np.r_[vertices, first + self._partners.columns]

    def loan(self, rows: Subgrid, wanted: Array) -> "Loan":
        """The rows that are not `wanted` get nothing."""
        weights, lenders, left = np.zeros((len(wanted), 2)), np.full((len(wanted), 2), -1), np.ones(len(wanted))
        for some in np.array_split(np.flatnonzero(wanted), 1 + wanted.sum() // _AT_ONCE):
            lenders[some] = self._lenders(rows.take(some))
            if len(some := some[lenders[some, 0] >= 0]):
                weights[some], left[some] = self._regressed(rows.take(some), lenders[some])
        return Loan(self, rows, lenders, weights, left)

    def _lenders(self, rows: Subgrid) -> Array:
        """The nearest site, and the nearest of that one's partners; −1 for none."""
        near = self._tree.neighbours(rows, _SHARED)
        known = np.maximum(near, 0)
        paired = (near >= 0) & (near != near[:, :1]) & (self._partners.locate(known[:, :1], known) >= 0)
        second = np.take_along_axis(np.where(paired, near, -1), paired.argmax(axis=1)[:, None], axis=1)
        return np.hstack([near[:, :1], second])

    def _regressed(self, rows: Subgrid, lenders: Array) -> tuple[Array, Array]:
        C = self._covariances(rows, lenders, self.covariance)
        weights = np.linalg.solve(C[:, 1:, 1:], C[:, 1:, :1])[..., 0]
        return weights, np.clip(1 - (weights * C[:, 0, 1:]).sum(axis=1) / C[:, 0, 0], 0, 1)

    def left_under(self, covariance: Covariance, rows: Subgrid, lenders: Array, weights: Array) -> Array:
        """The variance of the regression's error over that of the remainder, if the field has another covariance."""
        left, lent = np.ones(len(lenders)), np.flatnonzero(lenders[:, 0] >= 0)
        for start in range(0, len(lent), _AT_ONCE):
            some = lent[start : start + _AT_ONCE]
            C = self._covariances(rows.take(some), lenders[some], covariance)
            signed = np.column_stack([np.ones(len(some)), -weights[some]])
            left[some] = np.maximum(np.einsum("ni,nij,nj->n", signed, C, signed) / C[:, 0, 0], 0)
        return left

    def _covariances(self, rows: Subgrid, lenders: Array, covariance: Covariance) -> Array:
        """Among the remainders of each row and its two lenders."""
        members, real = [rows, *map(self._sites.take, lenders.T)], np.pad(lenders >= 0, [(0, 0), (1, 0)], "edge")
        C = np.empty((len(lenders), 3, 3))
        for i, j in zip(*np.triu_indices(3)):
            factors, vectors = covariance_terms(members[i], members[j])
            shared = np.einsum("nk,nk->n", factors, covariance.semivariance(covariance.lengths(vectors)))
            C[:, i, j] = C[:, j, i] = np.maximum(shared, 1e-13) * (1 + _JITTER) if i == j else shared * real[:, j]
        return C


@dataclass(frozen=True, eq=False)
class Loan:
    """Each row's two sites, its weights on them, and the share of its subgrid variance that they leave."""

    source: NearbySites
    rows: Subgrid
    lenders: Array
    weights: Array
    left: Array

    def matrix(self, sites: int) -> sparse.csr_array:
        real = self.lenders >= 0
        return sparse.csr_array((self.weights[real], (np.nonzero(real)[0], self.lenders[real])), (len(real), sites))

    def take(self, rows: Any) -> "Loan":
        return Loan(self.source, self.rows.take(rows), self.lenders[rows], self.weights[rows], self.left[rows])

    def left_under(self, covariance: Covariance) -> Array:
        """If the weights rest on a guess, this keeps the variance true. Similar covariances share one result."""
        assumed = self.source.covariance
        if not self.source.guessed:
            return self.left
        near = assumed._replace(
            range=assumed.range * 2.0 ** round(np.log2(covariance.range / assumed.range)),
            flatness=assumed.flatness + _STEP * round((covariance.flatness - assumed.flatness) / _STEP),
        )
        if near not in self._known:
            self._known[near] = self.source.left_under(near, self.rows, self.lenders, self.weights)
        return self._known[near]

    @cached_property
    def _known(self) -> dict[Covariance, Array]:
        return {self.source.covariance: self.left}


def _incidence(cells: Array, size: int) -> sparse.csr_array:
    rows = np.arange(cells.size) // cells.shape[1]
    return sparse.csr_array((np.ones(cells.size), (rows, cells.ravel())), shape=(len(cells), size))
