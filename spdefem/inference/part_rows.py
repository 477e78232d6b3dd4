"""AᵀWA and the covariances of the predictors, for one part whose terms depend on several of them."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from spdefem._arrays import runs
from spdefem._types import Array
from spdefem.inference.row_pairs import RowPairs, wide_rows
from spdefem.model.coupling import Bend, Form, Spread


class PartRows:
    """A row's predictors are laid on the union of their nodes. An area is one further row, on those of all its cells.

    Every `data` holds the entries of the whole stacked matrix, of which this part has the rows `slots`.

    Attributes
    ----------
    latent
        The predictors that depend on the latent field.
    structures
        The union's, and any areas', each with a mask of its wide rows. `pairs` is to be given for each.
    """

    pairs: Sequence[RowPairs]

    def __init__(self, matrix: sparse.csr_array, slots: slice, form: Form, nodes: int) -> None:
        starts, size = matrix.indptr[slots.start : slots.stop + 1], matrix.shape[1]
        self._shape = (form.count, count := (slots.stop - slots.start) // form.count)
        self._own = slice(starts[0], starts[-1])
        self._numbers, rows = np.divmod(runs(np.diff(starts))[0], count)
        self.latent = np.unique(self._numbers).tolist()
        union, self._places = _merged(rows, matrix.indices[self._own], (count, size))
        self._owners = runs(np.diff(union.indptr))[0]
        single = len(self.latent) == 1 and form.pooling is None
        self.structures = [(union, wide_rows(union, nodes) & single)]
        if form.pooling is not None:
            areas, self._in_areas = _merged(form.pooling.owners[self._owners], union.indices, (len(form.pooling), size))
            self._area_owners = runs(np.diff(areas.indptr))[0]
            self.structures.append((areas, wide_rows(areas, nodes)))

    def add_gram(self, data: Array, bend: Bend, total: Array) -> tuple[Array, Array]:
        """Add AᵀWA to `total`, and return the entries and the weights of the wide rows that it lacks."""
        entries, left = self._entries(data), (np.empty(0), np.empty(0))
        if len(self.latent) == 1:
            (k,) = self.latent
            self.pairs[0].add_gram(entries[k], bend.blocks[k, k], total)
            left = self.pairs[0].bordering(entries[k], bend.blocks[k, k])
        for k in self.latent if len(self.latent) > 1 else ():
            self.pairs[0].add_gram(entries[k], np.ones(self._shape[1]), total, self._mixed(bend.blocks[k], entries))
        if bend.pooling is None:
            return left
        self.pairs[1].add_gram(gradients := self._gradients(entries, bend), bend.strength, total)
        return self.pairs[1].bordering(gradients, bend.strength)

    def spread(self, covariance: Array, data: Array, bend: Bend | None = None) -> Spread:
        """The predictors' covariances; with the areas' too, for the `bend` that the covariance belongs to."""
        entries, blocks = self._entries(data), np.zeros((self._shape[0], *self._shape))
        for i, j in itertools.combinations_with_replacement(self.latent, 2):
            blocks[i, j] = blocks[j, i] = self.pairs[0].covariances(covariance, entries[i], entries[j])
        if bend is None or bend.pooling is None:
            return Spread(blocks)
        products = self.pairs[1].products(covariance, gradients := self._gradients(entries, bend))
        cross = [np.bincount(self._owners, each * products[self._in_areas], self._shape[1]) for each in entries]
        return Spread(blocks, np.array(cross), np.bincount(self._area_owners, gradients * products, len(bend.strength)))

    def trace(self, covariance: Array, data: Array, change: Array, bend: Bend) -> float:
        """tr(W A Σ Bᵀ), where B has the entries `change`."""
        entries, moved = self._entries(data), self._entries(change)
        pairs = ((entries[k], self._mixed(bend.blocks[k], moved)) for k in self.latent)
        total = sum(float(self.pairs[0].covariances(covariance, *pair).sum()) for pair in pairs)
        if bend.pooling is None:
            return total
        own, other = self._gradients(entries, bend), self._gradients(moved, bend)
        return total + float(bend.strength @ self.pairs[1].covariances(covariance, own, other))

    def _entries(self, data: Array) -> Array:
        """Each predictor's, on the union."""
        entries = np.zeros((self._shape[0], len(self._owners)))
        entries[self._numbers, self._places] = data[self._own]
        return entries

    def _mixed(self, factors: Array, entries: Array) -> Array:
        """The entries of the predictors' sum, with factors for each row."""
        return sum((factors[k][self._owners] * entries[k] for k in self.latent), np.zeros(entries.shape[1]))

    def _gradients(self, entries: Array, bend: Bend) -> Array:
        return np.bincount(self._in_areas, self._mixed(bend.direction, entries), len(self._area_owners))


def _merged(rows: Array, columns: Array, shape: tuple[int, int]) -> tuple[sparse.csr_array, Array]:
    """The structure that holds these entries, and the place of each in it."""
    keys, places = np.unique(rows.astype(np.int64) * shape[1] + columns, return_inverse=True)
    starts = np.searchsorted(keys, np.arange(shape[0] + 1) * shape[1])
    return sparse.csr_array((np.ones(len(keys)), keys % shape[1], starts), shape=shape), places
