"""The product LᵀL for a sparse L whose values change but whose pattern does not."""

from typing import Any

import numpy as np
from scipy import sparse

from spdefem._types import Array
from spdefem.linalg import Pattern


class Gram:
    """Index maps from the entries of L, at `rows` and `columns`, to those of LᵀL on `pattern`."""

    def __init__(self, matrix: Any) -> None:
        ordered = sparse.csr_array(matrix).sorted_indices()
        self.columns, entry = ordered.indices, np.arange(ordered.nnz)
        self.rows = np.repeat(np.arange(ordered.shape[0]), np.diff(ordered.indptr))
        partners = ordered.indptr[self.rows + 1] - entry  # each entry meets itself and the later ones in its row
        self._left = np.repeat(entry, partners)
        self._right = self._left + np.arange(len(self._left)) - np.repeat(np.cumsum(partners) - partners, partners)
        pairs = self.columns[self._left], self.columns[self._right]
        self.pattern = Pattern.from_entries(ordered.shape[1], *pairs)
        self._positions = self.pattern.locate(*pairs)

    def entries(self, values: Array) -> Array:
        """LᵀL."""
        return np.bincount(self._positions, values[self._left] * values[self._right], self.pattern.nnz)

    def derivative(self, values: Array, change: Array) -> Array:
        """∂Lᵀ L + Lᵀ ∂L."""
        products = change[self._left] * values[self._right] + values[self._left] * change[self._right]
        return np.bincount(self._positions, products, self.pattern.nnz)
