"""The sparsity pattern of a symmetric matrix, apart from its values."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spdefem._errors import InputError
from spdefem._jit import kernel
from spdefem._types import Array


@dataclass(frozen=True, eq=False)
class Pattern:
    """The lower triangle of a symmetric pattern by columns, with sorted rows and the whole diagonal.

    A matrix on the pattern is a plain vector of `nnz` values, aligned with `rows` and `columns`.
    """

    n: int
    indptr: Array
    rows: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", int(self.n))
        object.__setattr__(self, "indptr", plain(self.indptr, np.int64))
        object.__setattr__(self, "rows", _indices(self.rows, self.n))
        if self.indptr.shape != (self.n + 1,) or self.indptr[0] != 0 or self.indptr[-1] != self.nnz:
            raise InputError(f"indptr must hold {self.n + 1} offsets from 0 to {self.nnz}, the number of rows.")
        if (np.diff(self.indptr) < 1).any() or (self.rows[self.diagonal] != np.arange(self.n)).any():
            raise InputError("Each column of a pattern must start with its diagonal. Use Pattern.from_entries.")
        rising = self.rows[1:] > self.rows[:-1]
        rising[self.diagonal[1:] - 1] = True
        if not rising.all():
            raise InputError("The rows of each column of a pattern must increase. Use Pattern.from_entries.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Pattern, (self.n, self.indptr, self.rows)

    @classmethod
    def from_entries(cls, n: int, rows: Any, columns: Any) -> "Pattern":
        """The pattern that holds these entries, which may repeat and lie in either triangle."""
        rows, columns = _entries(rows, columns, n)
        starts, unique = np.zeros(n + 2, np.int64), np.empty(len(rows), np.int32)
        indptr = np.zeros(n + 2, np.int64)
        _group_by_row(rows, columns, starts, unique, np.full(n, -1, np.int32), indptr)
        np.cumsum(indptr, out=indptr)
        by_column = np.empty(indptr[-1], np.int32)
        _transpose(starts, unique, indptr, by_column)
        return cls(n, indptr[:-1], by_column)

    @classmethod
    def of(cls, *matrices: Any) -> "Pattern":
        """The union of the entries that these sparse matrices store, explicit zeros included."""
        parts = [sparse.coo_array(matrix) for matrix in matrices]
        shapes = {part.shape for part in parts}
        if len(shapes) != 1 or parts[0].shape != (parts[0].shape[0],) * 2:
            raise InputError(f"A pattern needs square matrices of one size, not of shapes {sorted(shapes)}.")
        rows, columns = np.concatenate([part.row for part in parts]), np.concatenate([part.col for part in parts])
        return cls.from_entries(parts[0].shape[0], rows, columns)

    @property
    def nnz(self) -> int:
        """The number of entries on and below the diagonal."""
        return len(self.rows)

    @property
    def diagonal(self) -> Array:
        """The positions of the diagonal entries."""
        return self.indptr[:-1]

    @cached_property
    def columns(self) -> Array:
        """The column of each entry."""
        return np.repeat(np.arange(self.n, dtype=np.int32), np.diff(self.indptr))

    @cached_property
    def multiplicity(self) -> Array:
        """How often each entry occurs in the whole matrix, so that tr(AB) = sum(multiplicity * a * b)."""
        counts = np.full(self.nnz, 2.0)
        counts[self.diagonal] = 1.0
        return counts

    def locate(self, rows: Any, columns: Any) -> Array:
        """The positions of entries from either triangle, and -1 for those that the pattern lacks."""
        rows, columns = np.broadcast_arrays(rows, columns)
        positions = np.empty(rows.shape, np.int64)
        _locate(self.indptr, self.rows, *_entries(rows, columns, self.n), positions.reshape(-1))
        return positions

    def values(self, matrix: Any) -> Array:
        """The entries of a sparse symmetric matrix on this pattern. Both triangles must be stored."""
        entries = sparse.coo_array(matrix)
        if entries.shape != (self.n, self.n):
            raise InputError(f"The matrix has shape {entries.shape}, but the pattern is {self.n} by {self.n}.")
        positions = self.locate(entries.row, entries.col)
        outside = (positions < 0) & (entries.data != 0)
        if outside.any():
            row, column = entries.row[outside.argmax()], entries.col[outside.argmax()]
            raise InputError(f"The matrix has an entry at ({row}, {column}), off the pattern.")
        kept = np.flatnonzero((entries.row >= entries.col) & (positions >= 0))
        return np.bincount(positions[kept], entries.data[kept], self.nnz).astype(float, copy=False)

    def matrix(self, values: Any) -> sparse.csc_array:
        """The whole symmetric matrix with these values. Zeros stay stored."""
        values, off = self.checked(values), self.rows != self.columns
        rows, columns = np.concatenate([self.columns[off], self.rows]), np.concatenate([self.rows[off], self.columns])
        return sparse.csc_array((np.concatenate([values[off], values]), (rows, columns)), shape=(self.n, self.n))

    def multiply(self, values: Any, x: Any) -> Array:
        """The product of the symmetric matrix with a vector."""
        x, product = plain(x), np.zeros(self.n)
        if x.shape != (self.n,):
            raise InputError(f"x must have shape ({self.n},), not {x.shape}.")
        _multiply(self.indptr, self.rows, self.checked(values), x, product)
        return product

    def checked(self, values: Any) -> Array:
        """`values` as the kernels take them, which do not check bounds themselves."""
        values = plain(values)
        if values.shape != self.rows.shape:
            raise InputError(f"values must have shape ({self.nnz},), one for each entry, not {values.shape}.")
        return values


def plain(array: Any, dtype: Any = np.float64) -> Array:
    """A contiguous, writeable array, since numba would compile a kernel again for any other kind."""
    result = np.ascontiguousarray(array, dtype)
    return result if result.flags.writeable else result.copy()


def _indices(indices: Any, n: int) -> Array:
    indices = np.ravel(indices)
    if indices.size and (indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= n):
        raise InputError(
            f"Rows and columns must be integers from 0 to {n - 1}, not {indices.min()} to {indices.max()}."
        )
    return plain(indices, np.int32)


def _entries(rows: Any, columns: Any, n: int) -> tuple[Array, Array]:
    if np.shape(rows) != np.shape(columns):
        raise InputError(f"rows has shape {np.shape(rows)} but columns has shape {np.shape(columns)}.")
    return _indices(rows, n), _indices(columns, n)


@kernel
def _group_by_row(rows: Array, columns: Array, starts: Array, unique: Array, seen: Array, counts: Array) -> None:
    """List each row's distinct columns left of the diagonal, and count column j's entries in ``counts[j + 2]``."""
    n = len(seen)
    for e in range(len(rows)):
        starts[max(rows[e], columns[e]) + 2] += 1
    for i in range(n):
        starts[i + 2] += starts[i + 1]
    for e in range(len(rows)):
        i = max(rows[e], columns[e]) + 1
        unique[starts[i]] = min(rows[e], columns[e])
        starts[i] += 1
    kept = 0
    for i in range(n):
        start, starts[i], seen[i] = starts[i], kept, i
        counts[i + 2] += 1
        for e in range(start, starts[i + 1]):
            j = unique[e]
            if seen[j] != i:
                seen[j], unique[kept] = i, j
                counts[j + 2] += 1
                kept += 1
    starts[n] = kept


@kernel
def _transpose(starts: Array, columns: Array, indptr: Array, rows: Array) -> None:
    for i in range(len(starts) - 2):
        rows[indptr[i + 1]] = i
        indptr[i + 1] += 1
        for e in range(starts[i], starts[i + 1]):
            rows[indptr[columns[e] + 1]] = i
            indptr[columns[e] + 1] += 1


@kernel
def _locate(indptr: Array, stored: Array, rows: Array, columns: Array, positions: Array) -> None:
    for e in range(len(rows)):
        i, j = max(rows[e], columns[e]), min(rows[e], columns[e])
        low, count = indptr[j], indptr[j + 1] - indptr[j]
        while count > 1:
            half = count >> 1
            low += half * (stored[low + half] <= i)
            count -= half
        positions[e] = low if stored[low] == i else -1


@kernel
def _multiply(indptr: Array, rows: Array, values: Array, x: Array, product: Array) -> None:
    for j in range(len(x)):
        own = x[j]
        total = values[indptr[j]] * own
        for e in range(np.uint64(indptr[j] + 1), np.uint64(indptr[j + 1])):
            i = np.uint32(rows[e])
            total += values[e] * x[i]
            product[i] += values[e] * own
        product[j] += total
