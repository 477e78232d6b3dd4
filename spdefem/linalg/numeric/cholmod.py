"""Numeric factorisation by CHOLMOD, through scikit-sparse 0.4 or 0.5."""

import copy
import re
from typing import Any

import numpy as np
from scipy import sparse

from spdefem._errors import require
from spdefem._jit import kernel
from spdefem._types import Array
from spdefem.linalg.numeric.factor import breakdown
from spdefem.linalg.pattern import plain
from spdefem.linalg.symbolic import Supernodes, SymbolicFactor


class Cholmod:
    """Factors the matrices of one analysis, in that analysis's order, and copies L into its supernodes."""

    def __init__(self) -> None:
        self._module = require("sksparse.cholmod", "cholmod")
        self._prepared: tuple[sparse.csc_matrix, Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Cholmod, ()  # CHOLMOD's symbolic factor does not pickle, and is made again on first use

    def __call__(self, analysis: SymbolicFactor, values: Array, threads: int) -> Array:
        tree = analysis.supernodes
        panels = np.zeros(tree.panel[-1])
        if not np.isfinite(values).all():
            raise breakdown(analysis, values, 0)
        if self._prepared is None:
            self._prepared = self._prepare(analysis)
        entries, symbolic = self._prepared
        matrix = copy.copy(entries)
        matrix.data = values[entries.data.astype(np.int64)]
        try:
            if hasattr(self._module, "CholeskyFactor"):
                lower = symbolic.copy().factorize(sparse.csc_array(matrix), ldl=False).get_factor(kind="LL", lower=True)
            else:
                lower = symbolic.cholesky(matrix).L()
        except self._module.CholmodNotPositiveDefiniteError as error:
            named = re.search(r"column (\d+)", str(error))
            raise breakdown(analysis, values, int(named[1]) if named else getattr(error, "column", None)) from error
        indptr, rows = plain(lower.indptr, np.int64), plain(lower.indices, np.int32)
        _fill_panels(tree, indptr, rows, plain(lower.data), np.empty(len(analysis.order), np.int64), panels)
        return panels

    def _prepare(self, analysis: SymbolicFactor) -> tuple[sparse.csc_matrix, Any]:
        """The reordered lower triangle, holding each entry's position on the pattern, and its symbolic factor."""
        pattern = analysis.pattern
        rows, columns = analysis.place[pattern.rows], analysis.place[pattern.columns]
        where = np.maximum(rows, columns), np.minimum(rows, columns)
        entries = sparse.csc_matrix((np.arange(pattern.nnz, dtype=float), where), shape=(pattern.n, pattern.n))
        entries.sort_indices()
        if analysis.supernodes.panel[-1] >= 2**30:  # CHOLMOD indexes its factor with the matrix's type of integer
            entries.indptr, entries.indices = entries.indptr.astype(np.int64), entries.indices.astype(np.int64)
        if hasattr(self._module, "CholeskyFactor"):
            symbolic = self._module.CholeskyFactor(sparse.csc_array(entries), lower=True, order="natural")
            order = symbolic.get_perm()
        else:
            symbolic = self._module.analyze(entries, mode="supernodal", ordering_method="natural")
            order = symbolic.P()
        if (order != np.arange(pattern.n)).any():
            raise RuntimeError('This version of scikit-sparse reorders a matrix when told not to. Use solver="numba".')
        return entries, symbolic


@kernel
def _fill_panels(tree: Supernodes, indptr: Array, stored: Array, lower: Array, index: Array, panels: Array) -> None:
    for s in range(len(tree.parent)):
        start, width = tree.first[s], tree.first[s + 1] - tree.first[s]
        height = width + tree.below[s + 1] - tree.below[s]
        for i in range(height):
            index[start + i if i < width else tree.rows[tree.below[s] + i - width]] = i
        for j in range(width):
            for e in range(indptr[start + j], indptr[start + j + 1]):
                if lower[e] != 0:  # CHOLMOD pads its supernodes with zeros in other places than we do
                    panels[tree.panel[s] + j * height + index[stored[e]]] = lower[e]
