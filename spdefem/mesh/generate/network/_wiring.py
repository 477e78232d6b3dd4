"""Straight edges between numbered vertices, and the two ways to change them: merging vertices and cutting edges."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from spdefem._arrays import distinct, runs
from spdefem._types import Array
from spdefem.mesh._cells import without_unused
from spdefem.mesh.inputs import lengths_of
from spdefem.mesh.network import components


@dataclass(frozen=True, eq=False)
class Wiring:
    """`is_end` marks the vertices at which a given line starts or ends."""

    vertices: Array
    edges: Array
    is_end: Array

    @property
    def segments(self) -> Array:
        return self.vertices[self.edges]

    def merged(self, pairs: Array) -> "Wiring":
        """With the vertices that `pairs` link as one. Ends move to the line that they join, or else to their mean."""
        group = components(pairs, len(self.vertices))
        has_other = np.bincount(group, ~self.is_end) > 0
        weights = 1.0 * (~self.is_end | ~has_other[group])
        anchors = self.vertices[np.unique(group, return_index=True)[1]]
        shifts = [np.bincount(group, weights * each) for each in (self.vertices - anchors[group]).T]
        vertices = anchors + np.column_stack(shifts) / np.bincount(group, weights)[:, None]
        edges = distinct(np.sort(group[self.edges], axis=1))[0]
        edges = edges[edges[:, 0] != edges[:, 1]]
        used, edges = without_unused(vertices, edges)
        return Wiring(vertices[used], edges, (np.bincount(group, self.is_end) > 0)[used])

    def welded(self, distance: float) -> "Wiring":
        """With vertices this near each other as one."""
        return self.merged(KDTree(self.vertices).query_pairs(distance, output_type="ndarray"))

    def through(self, cut: Array, shares: Array, numbers: Array) -> "Wiring":
        """With the edges `cut` led through the vertices `numbers`, which lie at these shares of their length."""
        every = np.arange(len(self.edges))
        edge = np.r_[every, cut, every]
        order = np.lexsort([np.r_[np.full(len(every), -1), shares, np.full(len(every), 2)], edge])
        edge, vertex = edge[order], np.r_[self.edges[:, 0], numbers, self.edges[:, 1]][order]
        real = (edge[1:] == edge[:-1]) & (vertex[1:] != vertex[:-1])
        return Wiring(self.vertices, np.column_stack([vertex[:-1], vertex[1:]])[real], self.is_end)

    def added(self, cut: Array, shares: Array) -> tuple["Wiring", Array]:
        """With loose vertices at these shares along the edges `cut`; and their numbers."""
        start, end = self.vertices[self.edges[cut]].swapaxes(0, 1)
        vertices = np.vstack([self.vertices, start + shares[:, None] * (end - start)])
        wiring = Wiring(vertices, self.edges, np.r_[self.is_end, np.zeros(len(cut), bool)])
        return wiring, len(self.vertices) + np.arange(len(cut))

    def refined(self, longest: float) -> "Wiring":
        """With each edge in equal pieces, none longer than `longest`."""
        counts = np.maximum(np.ceil(lengths_of(self.segments) / longest - 1e-9), 1).astype(np.int64)
        cut, steps = runs(counts - 1)
        shares = (steps + 1) / counts[cut]
        wiring, numbers = self.added(cut, shares)
        return wiring.through(cut, shares, numbers)
