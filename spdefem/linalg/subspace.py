"""The subspace {x : C x = 0} on which a constrained or intrinsic Gaussian lives."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from spdefem._arguments import real_array
from spdefem._errors import InputError, name_rows
from spdefem._types import Array

_DEPENDENT = 1e-11  # the sine of the angle under which a vector counts as a combination of others
_UNCONSTRAINED = 1e-9  # the cosine under which a null vector counts as satisfying the constraints


class Subspace:
    """The solutions of C x = 0, with the nodes to pin so that a singular precision can be factored.

    Parameters
    ----------
    constraints : (k, n) array, sparse or dense, optional
        C, with independent rows.
    pins : array of int, optional
        Nodes on which no vector of the precision's null space vanishes altogether. See `choose_pins`.

    Attributes
    ----------
    normals : (k, n) csr_array
        Orthonormal rows with the span of C's.
    """

    def __init__(self, n: int, constraints: Any = None, pins: Any = None) -> None:
        self.n = n
        self.constraints = _rows(constraints, n, "constraints")
        self.normals = _orthonormal(self.constraints, "constraints")
        nodes = np.ravel([] if pins is None else pins)
        valid = not nodes.size or (nodes.dtype.kind in "iu" and nodes.min() >= 0 and nodes.max() < n)
        if not valid or len(np.unique(nodes)) < len(nodes):
            raise InputError(f"pins must be distinct nodes from 0 to {n - 1}, not {nodes}.")
        self.pins = nodes.astype(np.int64)

    @property
    def dimension(self) -> int:
        """n less the number of constraints."""
        return self.n - self.constraints.shape[0]

    @cached_property
    def probes(self) -> Array:
        """The normals and then the pins' unit vectors, as dense columns."""
        k = self.n - self.dimension
        probes = np.zeros((self.n, k + len(self.pins)))
        probes[:, :k] = self.normals.T.toarray()
        probes[self.pins, k + np.arange(len(self.pins))] = 1.0
        return probes


def choose_pins(null_space: Any) -> Array:
    """For an (n, r) basis, r nodes on which it is well conditioned, by pivoted QR within each overlapping group."""
    basis = null_vectors(null_space)
    groups = _overlapping(basis)
    pins = [nodes[linalg.qr(block, mode="r", pivoting=True)[1][: len(block)]] for nodes, block in groups]
    return np.sort(np.concatenate([np.empty(0, np.int64), *pins]))


def proper_subspace(n: int, constraints: Any, null_space: Any) -> Subspace:
    """The subspace on which an intrinsic Gaussian is proper.

    It satisfies the constraints, which come first in the result's own, and is orthogonal to every null vector that
    satisfies them too.
    """
    given = Subspace(n, constraints)
    basis = null_vectors(null_space, n)
    if not basis.shape[0]:
        return given
    free = annihilated(given.normals, basis)
    return Subspace(n, sparse.vstack([given.constraints, free]), choose_pins(basis.T))


def annihilated(matrix: sparse.csr_array, basis: sparse.csr_array) -> sparse.csr_array:
    """Orthonormal rows for the vectors in the span of the orthonormal rows `basis` that `matrix` sends to zero."""
    if not matrix.shape[0] or not basis.shape[0]:
        return basis
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    cosines = (matrix @ basis.T).toarray() / np.where(lengths > 0, lengths, 1.0)[:, None]
    touched = np.abs(cosines).max(axis=0) > _UNCONSTRAINED
    if not touched.any():
        return basis
    _, sizes, directions = linalg.svd(np.linalg.qr(cosines[:, touched], mode="r"))
    mixtures = sparse.csr_array(directions[np.count_nonzero(sizes > _UNCONSTRAINED) :])
    return sparse.vstack([basis[np.flatnonzero(~touched)], mixtures @ basis[np.flatnonzero(touched)]], format="csr")


def null_vectors(null_space: Any, n: int | None = None) -> sparse.csr_array:
    """Orthonormal rows that span the columns of `null_space`."""
    if null_space is None:
        return sparse.csr_array((0, n or 0))
    vectors = as_matrix(null_space, "null_space", vector_is_row=False).T
    return _orthonormal(_rows(vectors, vectors.shape[-1] if n is None else n, "null_space"), "null_space")


def as_matrix(matrix: Any, name: str, vector_is_row: bool = True) -> sparse.csr_array:
    """A sparse copy of the argument `name`, which must hold finite real numbers."""
    try:
        matrix = matrix if sparse.issparse(matrix) else real_array(matrix, name)
        if matrix.dtype.kind == "c" or matrix.ndim not in (1, 2):
            raise TypeError
        if matrix.ndim == 1:
            matrix = matrix.reshape((1, -1) if vector_is_row else (-1, 1))
        result = sparse.csr_array(matrix.astype(float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a sparse or dense matrix of real numbers.") from error
    result.sum_duplicates()
    result.eliminate_zeros()
    if not np.isfinite(result.data).all():
        raise InputError(f"{name} holds missing or infinite values in {name_rows(~np.isfinite(result.sum(axis=1)))}.")
    return result


def _rows(vectors: Any, n: int, name: str) -> sparse.csr_array:
    rows = sparse.csr_array((0, n)) if vectors is None else as_matrix(vectors, name)
    if rows.shape[1] != n:
        raise InputError(
            f"Each vector in {name} needs {n} values, one for each node, but has {rows.shape[1]}. "
            "Constraints are rows, and null vectors are columns."
        )
    empty = np.diff(rows.indptr) == 0
    if empty.any():
        raise InputError(f"{name} holds vectors of zeros ({name_rows(empty).replace('row', 'vector')}). Remove them.")
    return rows


def _orthonormal(rows: sparse.csr_array, name: str) -> sparse.csr_array:
    """Orthonormal rows with the same span, which stay sparse where supports do not overlap."""
    if not rows.shape[0]:
        return rows
    data, columns = [], []
    for nodes, block in _overlapping(rows):
        block /= np.abs(block).max(axis=1, keepdims=True)
        q, r = linalg.qr((block / np.linalg.norm(block, axis=1, keepdims=True)).T, mode="economic")
        if len(block) > len(nodes) or linalg.svdvals(r)[-1] < _DEPENDENT:
            raise InputError(f"The vectors in {name} are linearly dependent. Remove those that the others imply.")
        data.extend(q.T)
        columns.extend([nodes] * len(block))
    indptr = np.cumsum([0, *map(len, data)])
    return sparse.csr_array((np.concatenate(data), np.concatenate(columns), indptr), shape=rows.shape)


def _overlapping(rows: sparse.csr_array) -> list[tuple[Array, Array]]:
    """Groups of rows whose supports are linked, each as its nodes and its dense block on them."""
    from scipy.sparse.csgraph import connected_components

    if not rows.shape[0]:
        return []
    support = sparse.csr_array((np.ones(rows.nnz), rows.indices, rows.indptr), shape=rows.shape)
    count, label = connected_components(support @ support.T, directed=False)
    row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    by_group = np.argsort(label[row], kind="stable")
    groups = []
    for entries in np.split(by_group, np.searchsorted(label[row[by_group]], np.arange(1, count))):
        members, i = np.unique(row[entries], return_inverse=True)
        nodes, j = np.unique(rows.indices[entries], return_inverse=True)
        block = np.zeros((len(members), len(nodes)))
        block[i, j] = rows.data[entries]
        groups.append((nodes, block))
    return groups
