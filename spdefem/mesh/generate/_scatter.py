"""Point sets with a given spacing: thinned data, and lattices that fill a polygon."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from spdefem._arrays import distinct, runs
from spdefem._types import Array
from spdefem.mesh.inputs import LINE, POLYGON, owned_edges, pieces_of


def independent(pairs: Array, priority: Array) -> Array:
    """Greedily keep items, lowest `priority` first, so that no pair is kept whole. It runs in a few rounds."""
    swap = priority[pairs[:, 0]] > priority[pairs[:, 1]]
    better, worse = np.where(swap, pairs[:, ::-1].T, pairs.T)
    kept = np.ones(len(priority), dtype=bool)
    while len(better):
        challenged = np.zeros(len(priority), dtype=bool)
        challenged[worse] = True
        kept[worse[~challenged[better]]] = False
        open_pairs = kept[better] & kept[worse]
        better, worse = better[open_pairs], worse[open_pairs]
    return kept


def shuffled_ranks(count: int) -> Array:
    """A fixed order in [0, 1) with no long monotone runs, for breaking ties."""
    return (np.arange(count) * ((5**0.5 - 1) / 2)) % 1


def thinned(points: Array, radius: float, rank: Array | float = 0.0) -> Array:
    """Points more than `radius` apart, with every given point within 1.5 radii of one. Lower ranks are preferred."""
    if len(points) < 2:
        return points
    priority = rank + shuffled_ranks(len(points))
    order = np.argsort(priority, kind="stable")
    _, cells = distinct(np.floor(points[order] * (3.5 / radius)))  # one to a cell bounds the number of pairs
    chosen = np.sort(order[np.unique(cells, return_index=True)[1]])
    pairs = KDTree(points[chosen]).query_pairs(radius, output_type="ndarray")
    return points[chosen[independent(pairs, priority[chosen])]]


def edges_of(shapes: Any) -> Array:
    return np.concatenate([owned_edges(shapes, dimension)[0] for dimension in (POLYGON, LINE)])


def divided(edges: Array, longest: Array | float) -> Array:
    return pieces_of(edges, longest)[0]


def along(edges: Array, spacing: float) -> Array:
    """Points on the edges, at most `spacing` apart."""
    return np.vstack([divided(edges, spacing)[:, 0], edges[:, 1]])


def hexagonal(region: Any, spacing: float) -> Array:
    """The points of an equilateral lattice inside a polygon, row by row: the cost follows the area, not the bounds."""
    cell = np.array([spacing, spacing * 3**0.5 / 2])
    origin = np.array(region.bounds[:2]) + cell * [0.013, 0.001]  # off the round numbers that borders lie on
    edges = (edges_of(region) - origin) / cell
    (x0, y0), (x1, y1) = edges[:, 0].T, edges[:, 1].T
    first = np.ceil(np.minimum(y0, y1))
    owners, steps = runs((np.ceil(np.maximum(y0, y1)) - first).astype(np.int64))
    rows = first[owners] + steps
    crossings = x0[owners] + (rows - y0[owners]) * (x1 - x0)[owners] / (y1 - y0)[owners] - rows % 2 / 2
    order = np.lexsort([crossings, rows])
    columns, rows = np.ceil(crossings[order]), rows[order][::2]
    owners, steps = runs((columns[1::2] - columns[::2]).astype(np.int64))
    return origin + cell * np.column_stack([columns[::2][owners] + steps + rows[owners] % 2 / 2, rows[owners]])


def survey(region: Any) -> Array:
    """A few thousand points spread evenly over a polygon, however thin it is."""
    spacing = max(np.sqrt(region.area / 4000), region.length / 200_000)
    return np.vstack([hexagonal(region, spacing), shapely.get_coordinates(region.point_on_surface())])
