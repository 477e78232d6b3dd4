"""Nested regular lattices, each kept where a grading needs it.

A few large cells are halved again and again. Within one level all triangles are equilateral, on which the finite
elements err least and the same everywhere.
"""

import numpy as np
from scipy.spatial import KDTree

from spdefem._arrays import distinct
from spdefem._types import Array
from spdefem.mesh._vectors import norm, unit
from spdefem.mesh.generate._octree import TooManyVertices
from spdefem.mesh.generate._scatter import independent, shuffled_ranks
from spdefem.mesh.generate.graded._grading import Grading

SPLIT = 1.4137  # edges end up within this factor of the grading's length; √2 itself would meet ties
_CLEARANCE, _CROWDING = 0.5503, 0.3301  # in edges: of a pin from the lattice, and from another pin
_CHILDREN = {2: [[0, 2], [2, 1]], 3: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]}  # corners, then middles of edges


def lattice_points(cells: Array, grading: Grading, most: float, radius: float | None = None) -> Array:
    """The vertices of the cells once they are fine enough; on the sphere, if there is a `radius`."""
    size = cells.shape[1]
    found = [distinct(cells.reshape(-1, cells.shape[2]))[0]]
    while len(cells):
        edges = norm(cells - np.roll(cells, 1, axis=1)).mean(axis=1)
        cells = cells[edges > SPLIT * grading.at(cells.mean(axis=1), edges / 2)]
        middles = (cells + np.roll(cells, -1, axis=1))[:, : size * (size - 1) // 2] / 2
        middles = middles if radius is None else radius * unit(middles)
        found.append(distinct(middles.reshape(-1, cells.shape[2]))[0])
        if sum(map(len, found)) > most:
            raise TooManyVertices
        cells = np.concatenate([cells, middles], axis=1)[:, _CHILDREN[size]].reshape(-1, *cells.shape[1:])
    return np.concatenate(found)


def with_pins(lattice: Array, grading: Grading) -> Array:
    """The pins that keep their distance from each other, then the lattice less the points that they displace."""
    pins = grading.anchors[grading.pinned]
    if not len(pins):
        return lattice
    tree = KDTree(lattice)
    nearest = lattice[tree.query(pins)[1]]
    spacing = tree.query(nearest, [2])[0][:, 0]
    kept = _apart(pins, _CROWDING * spacing)
    pins, spacing = pins[kept], spacing[kept]
    distances, displaced = tree.query(pins, [1, 2, 3])
    return np.concatenate([pins, np.delete(lattice, displaced[distances < _CLEARANCE * spacing[:, None]], axis=0)])


def _apart(points: Array, radii: Array) -> Array:
    """The positions of points of which none lies within another's radius."""
    kept, priority = np.arange(len(points)), shuffled_ranks(len(points))
    while len(kept) > 1:
        distances, others = KDTree(points[kept]).query(points[kept], min(7, len(kept)))
        own = np.broadcast_to(np.arange(len(kept))[:, None], others.shape)
        clash = (distances < radii[kept, None]) & (own != others)
        if not clash.any():
            break
        kept = kept[independent(np.column_stack([own[clash], others[clash]]), priority[kept])]
    return kept
