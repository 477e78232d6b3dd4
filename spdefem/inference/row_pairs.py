"""Products of a design's rows with a symmetric matrix on a fixed pattern, with no sparse object built."""

import numpy as np
from scipy import sparse

from spdefem._arrays import runs
from spdefem._jit import kernel
from spdefem._types import Array
from spdefem.linalg import Pattern

_WIDE, _OVERLAP = 150, 0.1  # nodes in a row; and the rows at a node, as a share of that


class RowPairs:
    """Walks over the pairs of entries in each row of A, column by column, so that no index is stored per pair.

    The rows that a mask marks as `wide` are left to a `Border`. From the position `tail` on, a covariance holds Σ a
    at the entries of each of those.
    """

    def __init__(
        self, matrix: sparse.csr_array, pattern: Pattern, wide: Array | None = None, tail: int | None = None
    ) -> None:
        numbered = sparse.csr_array((np.arange(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
        self._wide = self._wide_entries = self._wide_owners = np.empty(0, int)
        if wide is not None and wide.any():
            self._wide, self._wide_entries = np.flatnonzero(wide), numbered[wide].data
            self._wide_owners, numbered = runs(np.diff(matrix.indptr)[wide])[0], without_rows(numbered, wide)
        self._tail = None if tail is None else slice(tail, tail + len(self._wide_entries))
        numbered = numbered.tocsc()
        by_column = (numbered.indptr.astype(np.int64), numbered.indices.astype(np.int32), numbered.data)
        by_row = (matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32))
        self._indices = (pattern.indptr, pattern.rows, *by_column, *by_row)

    def add_gram(self, entries: Array, weights: Array, total: Array, other: Array | None = None) -> Array:
        """Add the lower triangle of BᵀWA to `total`, where B = A by default. The pattern must hold every pair."""
        _add_gram(*self._indices, _plain(entries), _plain(entries if other is None else other), _plain(weights), total)
        return total

    def bordering(self, entries: Array, weights: Array) -> tuple[Array, Array]:
        """The entries and the weights that `add_gram` leaves out."""
        return entries[self._wide_entries], weights[self._wide]

    def covariances(self, covariance: Array, entries: Array, other: Array | None = None) -> Array:
        """aᵢᵀ Σ bᵢ for each row, where b = a by default; NaN where the pattern lacks one of the row's pairs."""
        other = entries if other is None else other
        found = _covariances(*self._indices, _plain(covariance), _plain(entries), _plain(other))
        if len(self._wide):
            products = np.nan if self._tail is None else covariance[self._tail]
            found[self._wide] = np.bincount(self._wide_owners, products * other[self._wide_entries])
        return found

    def products(self, covariance: Array, entries: Array) -> Array:
        """Σ aᵢ at the entries of each row."""
        found = _products(*self._indices, _plain(covariance), _plain(entries))
        found[self._wide_entries] = covariance[self._tail or slice(0)]
        return found

    def nearby_third_cumulants(
        self, covariance: Array, entries: Array, third: Array, targets: sparse.csr_array, widest: int = 100
    ) -> Array:
        """Σᵢ thirdᵢ Cov(ηᵢ, t)³ for each row t of `targets`, over the rows i that share a node with it.

        Nodes in more than `widest` rows, such as the intercept, do not count as shared.
        """
        wanted = (targets.indptr.astype(np.int64), targets.indices.astype(np.int32), _plain(targets.data))
        return _nearby(*self._indices, _plain(covariance), _plain(entries), _plain(third), *wanted, widest)


def wide_rows(matrix: sparse.csr_array, nodes: int) -> Array:
    """Those with very many of the first `nodes` columns; unless they share those, and so would share a dense block."""
    wide = np.diff(matrix.indptr) > _WIDE
    if wide.any():
        own = matrix[wide][:, :nodes]
        counts = np.diff(own.indptr)
        wide[wide] = (counts > _WIDE) & (own.nnz < _OVERLAP * counts.mean() * len(np.unique(own.indices)))
    return wide


def without_rows(matrix: sparse.csr_array, rows: Array) -> sparse.csr_array:
    """With no entries in the rows that a mask marks."""
    counts = np.diff(matrix.indptr)
    kept, starts = np.repeat(~rows, counts), np.r_[0, np.cumsum(counts * ~rows)]
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], starts), shape=matrix.shape)


def pair_entries(matrix: sparse.csr_array, wide: Array | None = None) -> tuple[Array, Array]:
    """The rows and columns of AᵀA's structural entries, in its lower triangle, without those of `wide` rows."""
    matrix = without_rows(matrix, wide) if wide is not None and wide.any() else matrix
    marks = sparse.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), shape=matrix.shape)
    pairs = (marks.T @ marks).tocoo()
    lower = pairs.row >= pairs.col
    return pairs.row[lower], pairs.col[lower]


def _plain(array: Array) -> Array:
    """One memory layout, so that each kernel is compiled once."""
    return np.require(array, float, ["C", "W"])


@kernel
def _add_gram(
    starts: Array, rows: Array, column_starts: Array, column_rows: Array, column_entries: Array,
    row_starts: Array, row_columns: Array, entries: Array, other: Array, weights: Array, total: Array,
) -> None:  # fmt: skip
    slot = np.zeros(len(starts) - 1, np.int64)
    for j in range(len(starts) - 1):
        for p in range(starts[j], starts[j + 1]):
            slot[rows[p]] = p
        for q in range(column_starts[j], column_starts[j + 1]):
            i, first = column_rows[q], column_entries[q]
            weighted = weights[i] * entries[first]
            for k in range(first, row_starts[i + 1]):
                total[slot[row_columns[k]]] += weighted * other[k]


@kernel
def _covariances(
    starts: Array, rows: Array, column_starts: Array, column_rows: Array, column_entries: Array,
    row_starts: Array, row_columns: Array, covariance: Array, left: Array, right: Array,
) -> Array:  # fmt: skip
    result, column = np.zeros(len(row_starts) - 1), np.empty(len(starts) - 1)
    for j in range(len(column)):
        column[j] = np.nan
    for j in range(len(column)):
        if column_starts[j] == column_starts[j + 1]:
            continue
        for p in range(starts[j], starts[j + 1]):
            column[rows[p]] = covariance[p]
        for q in range(column_starts[j], column_starts[j + 1]):
            i, first = column_rows[q], column_entries[q]
            total = column[j] * left[first] * right[first]
            for k in range(first + 1, row_starts[i + 1]):
                total += column[row_columns[k]] * (left[first] * right[k] + left[k] * right[first])
            result[i] += total
        for p in range(starts[j], starts[j + 1]):
            column[rows[p]] = np.nan
    return result


@kernel
def _products(
    starts: Array, rows: Array, column_starts: Array, column_rows: Array, column_entries: Array,
    row_starts: Array, row_columns: Array, covariance: Array, entries: Array,
) -> Array:  # fmt: skip
    result, column = np.zeros(len(entries)), np.zeros(len(starts) - 1)
    for j in range(len(column)):
        for p in range(starts[j], starts[j + 1]):
            column[rows[p]] = covariance[p]
        for q in range(column_starts[j], column_starts[j + 1]):
            first = column_entries[q]
            total = column[j] * entries[first]
            for k in range(first + 1, row_starts[column_rows[q] + 1]):
                total += column[row_columns[k]] * entries[k]
                result[k] += column[row_columns[k]] * entries[first]
            result[first] += total
    return result


@kernel
def _entry(starts: Array, rows: Array, values: Array, i: int, j: int) -> float:
    low, high, row = starts[min(i, j)], starts[min(i, j) + 1] - 1, max(i, j)
    while low < high:
        middle = (low + high) // 2
        if rows[middle] < row:
            low = middle + 1
        else:
            high = middle
    return values[low] if rows[low] == row else np.nan


@kernel
def _nearby(
    starts: Array, rows: Array, column_starts: Array, column_rows: Array, column_entries: Array,
    row_starts: Array, row_columns: Array, covariance: Array, entries: Array, third: Array,
    target_starts: Array, target_columns: Array, target_entries: Array, widest: int,
) -> Array:  # fmt: skip
    result, with_target = np.zeros(len(target_starts) - 1), np.zeros(len(starts) - 1)
    # The last target, counted from 1, for which a node's covariance was computed or a row was added.
    node_seen, row_seen = np.zeros(len(starts) - 1, np.int64), np.zeros(len(row_starts) - 1, np.int64)
    for t in range(len(result)):
        for shared in target_columns[target_starts[t] : target_starts[t + 1]]:
            if column_starts[shared + 1] - column_starts[shared] > widest:
                continue
            for i in column_rows[column_starts[shared] : column_starts[shared + 1]]:
                if row_seen[i] == t + 1:
                    continue
                row_seen[i], total = t + 1, 0.0
                for k in range(row_starts[i], row_starts[i + 1]):
                    node = row_columns[k]
                    if node_seen[node] != t + 1:
                        node_seen[node], with_target[node] = t + 1, 0.0
                        for e in range(target_starts[t], target_starts[t + 1]):
                            with_target[node] += target_entries[e] * _entry(
                                starts, rows, covariance, node, target_columns[e]
                            )
                    total += entries[k] * with_target[node]
                if total == total:  # rows with a pair outside the pattern are too far away to matter
                    result[t] += third[i] * total * total * total
    return result
