"""What an order of elimination costs: its tree and the factor's column counts, without forming the factor."""

from typing import NamedTuple

import numpy as np

from spdefem._jit import kernel
from spdefem._types import Array
from spdefem.linalg.pattern import Pattern


class Adjacency(NamedTuple):
    """Node i is joined to ``neighbours[starts[i]:starts[i + 1]]``."""

    starts: Array
    neighbours: Array

    @property
    def n(self) -> int:
        return len(self.starts) - 1


class Elimination(NamedTuple):
    """An order in which every subtree is contiguous, with each column's parent (n at a root) and count in L."""

    order: Array
    parent: Array
    counts: Array

    @property
    def flops(self) -> float:
        return float(np.square(self.counts, dtype=float).sum())


def graph_of(pattern: Pattern) -> Adjacency:
    """The graph whose edges are the entries off the diagonal."""
    starts, neighbours = np.zeros(pattern.n + 2, np.int64), np.empty(2 * (pattern.nnz - pattern.n), np.int32)
    _both_triangles(pattern.indptr, pattern.rows, starts, neighbours)
    return Adjacency(starts[:-1], neighbours)


def inverse_permutation(order: Array) -> Array:
    """The place of each node in `order`."""
    place = np.empty(len(order), np.int64)
    place[order] = np.arange(len(order))
    return place


def postorder(parent: Array) -> tuple[Array, Array]:
    """Make subtrees contiguous in a forest whose parents follow their children: the order, and the new parents."""
    n = len(parent)
    place = np.full(n + 1, n, np.int64)
    _postorder(parent, np.ones(n + 1, np.int64), place)
    order = inverse_permutation(place[:n])
    return order, place[parent[order]]


def eliminate(graph: Adjacency, order: Array) -> Elimination:
    """Analyse an order, in time nearly linear in the number of edges."""
    n, order = graph.n, order.astype(np.int64)
    parent = np.full(n, n, np.int64)
    _elimination_tree(*graph, order, inverse_permutation(order), parent, parent.copy())
    shuffle, parent = postorder(parent)
    order, counts = order[shuffle], np.zeros(n + 1, np.int64)
    first, previous = np.arange(n + 1, dtype=np.int64), np.full(n, -1, np.int64)
    _column_counts(*graph, order, inverse_permutation(order), parent, first, first.copy(), previous, counts)
    return Elimination(order, parent, counts[:n])


@kernel
def _both_triangles(indptr: Array, rows: Array, starts: Array, neighbours: Array) -> None:
    n = len(indptr) - 1
    for j in range(n):
        starts[j + 2] += starts[j + 1] + indptr[j + 1] - indptr[j] - 1
        for e in range(indptr[j] + 1, indptr[j + 1]):
            starts[rows[e] + 2] += 1
    for j in range(n):
        for e in range(indptr[j] + 1, indptr[j + 1]):
            i = rows[e]
            neighbours[starts[j + 1]], neighbours[starts[i + 1]] = i, j
            starts[j + 1] += 1
            starts[i + 1] += 1


@kernel
def _elimination_tree(starts: Array, neighbours: Array, order: Array, place: Array, parent: Array, top: Array) -> None:
    """Each row adopts the roots of the trees that it touches. `top` holds shortcuts towards those roots."""
    for i in range(len(order)):
        for e in range(starts[order[i]], starts[order[i] + 1]):
            j = place[neighbours[e]]
            while j < i:
                above, top[j] = top[j], i
                if above > i:
                    parent[j] = i
                j = above


@kernel
def _postorder(parent: Array, size: Array, place: Array) -> None:
    """Deal each node's range of places to its children, from the end. `size` turns into the end of what is left."""
    n = len(parent)
    for j in range(n):
        size[parent[j]] += size[j]
    size[n] = n
    for j in range(n - 1, -1, -1):
        place[j] = size[parent[j]] - 1
        size[parent[j]] -= size[j]
        size[j] = place[j]


@kernel
def _column_counts(
    starts: Array,
    neighbours: Array,
    order: Array,
    place: Array,
    parent: Array,
    first: Array,
    top: Array,
    previous: Array,
    counts: Array,
) -> None:
    """The method of Gilbert, Ng and Peyton.

    Row i of L is a subtree. Put +1 on each of its entries in the matrix, -1 where the paths from consecutive entries
    meet, and -1 above i: the sum over the descendants of column j is then 1 if the row reaches j, and 0 if not.
    """
    for j in range(len(order)):
        counts[j] += previous[j] < 0
        for e in range(starts[order[j]], starts[order[j] + 1]):
            i = place[neighbours[e]]
            if i > j:
                meeting, previous[i] = previous[i], j
                if meeting < first[j]:  # otherwise the paths meet at j itself
                    counts[j] += 1
                    if meeting >= 0:
                        while top[meeting] != meeting:
                            top[meeting] = top[top[meeting]]
                            meeting = top[meeting]
                        counts[meeting] -= 1
        top[j] = parent[j]
        first[parent[j]] = min(first[parent[j]], first[j])
        counts[parent[j]] += counts[j] - 1
