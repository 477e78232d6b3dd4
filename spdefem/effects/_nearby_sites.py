"""What the sites of the data say of the part that a volume's mesh misses near them."""

from typing import NamedTuple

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


class Loan(NamedTuple):
    """Each row's weights on the sites, and the share of its subgrid variance that they leave."""

    weights: sparse.csr_array
    left: Array


class NearbySites:
    """The remainder at a place, regressed on those at the two nearest sites in its cell or the next.

    Within a cell the variogram is nearly a power of the distance, so the weights hardly depend on the hyperparameters.
    They are found once, for the `covariance` that the mesh was built for.
    """

    def __init__(self, sites: Subgrid, covariance: Covariance, tree: SiteTree) -> None:
        self._sites, self._covariance, self._tree = sites, covariance, tree
        near = tree.neighbours(sites, 1)[:, :_PARTNERS]
        rows, places = np.nonzero(near >= 0)
        self._partners = Pattern.from_entries(len(near), rows, near[rows, places])

    def room(self, cells: Array, first: int) -> tuple[Array, Array]:
        """The pairs of nodes whose covariances predictions need, if the sites are numbered from `first`."""
        own, every = (_incidence(each, first) for each in (self._sites.nodes, cells))
        sites, vertices = (((own @ every.T) >= _SHARED) @ every).nonzero()
        return np.r_[first + sites, first + self._partners.rows], np.r_[vertices, first + self._partners.columns]

    def loan(self, rows: Subgrid, wanted: Array) -> Loan:
        """The rows that are not `wanted` get nothing."""
        weights, lenders, left = np.zeros((len(wanted), 2)), np.full((len(wanted), 2), -1), np.ones(len(wanted))
        for some in np.array_split(np.flatnonzero(wanted), 1 + wanted.sum() // _AT_ONCE):
            lenders[some] = self._lenders(rows.take(some))
            if len(some := some[lenders[some, 0] >= 0]):
                weights[some], left[some] = self._regressed(rows.take(some), lenders[some])
        real = lenders >= 0
        entries = weights[real], (np.nonzero(real)[0], lenders[real])
        return Loan(sparse.csr_array(entries, shape=(len(wanted), self._partners.n)), left)

    def _lenders(self, rows: Subgrid) -> Array:
        """The nearest site, and the nearest of that one's partners; −1 for none."""
        near = self._tree.neighbours(rows, _SHARED)
        known = np.maximum(near, 0)
        paired = (near >= 0) & (near != near[:, :1]) & (self._partners.locate(known[:, :1], known) >= 0)
        second = np.take_along_axis(np.where(paired, near, -1), paired.argmax(axis=1)[:, None], axis=1)
        return np.hstack([near[:, :1], second])

    def _regressed(self, rows: Subgrid, lenders: Array) -> tuple[Array, Array]:
        members, real = [rows, *map(self._sites.take, lenders.T)], np.pad(lenders >= 0, [(0, 0), (1, 0)], "edge")
        C = np.empty((len(lenders), 3, 3))
        for i, j in zip(*np.triu_indices(3)):
            factors, vectors = covariance_terms(members[i], members[j])
            shared = np.einsum("nk,nk->n", factors, self._covariance.semivariance(self._covariance.lengths(vectors)))
            C[:, i, j] = C[:, j, i] = np.maximum(shared, 1e-13) * (1 + _JITTER) if i == j else shared * real[:, j]
        weights = np.linalg.solve(C[:, 1:, 1:], C[:, 1:, :1])[..., 0]
        return weights, np.clip(1 - (weights * C[:, 0, 1:]).sum(axis=1) / C[:, 0, 0], 0, 1)


def _incidence(cells: Array, size: int) -> sparse.csr_array:
    rows = np.arange(cells.size) // cells.shape[1]
    return sparse.csr_array((np.ones(cells.size), (rows, cells.ravel())), shape=(len(cells), size))
