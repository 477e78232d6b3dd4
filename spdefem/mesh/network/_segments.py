"""Vectorised geometry of straight segments, whose ends have the shape (segments, 2, 2), and of graphs of them."""

import numpy as np
from scipy.sparse import csr_array

from spdefem._types import Array
from spdefem.mesh._vectors import dot, norm

_MOST_DISTANCES = 10_000_000  # that are held at once


def at_shares(segments: Array, shares: Array) -> Array:
    """The place so far along each segment."""
    return segments[:, 0] + shares[:, None] * (segments[:, 1] - segments[:, 0])


def feet(points: Array, segments: Array) -> tuple[Array, Array]:
    """How far along its segment the nearest place to each point is, from 0 to 1, and the distance to there."""
    way, offset = segments[:, 1] - segments[:, 0], points - segments[:, 0]
    shares = np.clip(dot(offset, way) / dot(way, way), 0, 1)
    return shares, norm(offset - shares[:, None] * way)


def components(pairs: Array, size: int) -> Array:
    """For each of `size` nodes, the number of the group into which the pairs link it."""
    from scipy.sparse.csgraph import connected_components

    links = csr_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(size, size))
    return connected_components(links, directed=False)[1].astype(np.int64)


def distances_from(vertices: Array, edges: Array, cells: Array, shares: Array) -> Array:
    """From each vertex, the shortest way to any of the places at `shares` along `cells`. ∞ if there is none."""
    from scipy.sparse.csgraph import dijkstra

    graph = _with_places(vertices, edges, cells, shares)
    own = np.arange(len(vertices), graph.shape[0])
    return dijkstra(graph, directed=False, indices=own, min_only=True)[: len(vertices)]


def path_lengths(vertices: Array, edges: Array, cells: Array, shares: Array, first: Array, second: Array) -> Array:
    """The shortest ways between pairs of some places, which lie at `shares` along `cells`. ∞ if there is none."""
    from scipy.sparse.csgraph import dijkstra

    lengths, size = norm(vertices[edges[:, 1]] - vertices[edges[:, 0]]), len(vertices) + len(cells)
    own = len(vertices) + np.arange(len(cells))
    graph = _with_places(vertices, edges, cells, shares)
    found = np.where(
        cells[first] == cells[second], np.abs(shares[first] - shares[second]) * lengths[cells[first]], np.inf
    )
    sources = np.unique(first)
    for some in np.array_split(sources, 1 + len(sources) * size // _MOST_DISTANCES):
        rows = np.flatnonzero(np.isin(first, some))
        table = dijkstra(graph, directed=False, indices=own[some])
        found[rows] = np.minimum(found[rows], table[np.searchsorted(some, first[rows]), own[second[rows]]])
    return found


def _with_places(vertices: Array, edges: Array, cells: Array, shares: Array) -> csr_array:
    """The lengths of the edges, and of the ways from each place to the ends of its own. The places come last."""
    lengths, size = norm(vertices[edges[:, 1]] - vertices[edges[:, 0]]), len(vertices) + len(cells)
    own = len(vertices) + np.arange(len(cells))
    ends = np.r_[edges[:, 0], own, own], np.r_[edges[:, 1], edges[cells, 0], edges[cells, 1]]
    weights = np.r_[lengths, lengths[cells] * shares, lengths[cells] * (1 - shares)]
    return csr_array((weights + 1e-300, tuple(each.astype(np.int32) for each in ends)), shape=(size, size))
