"""Segments made safe to triangulate: none cross, repeat, or come closer than a tolerance without meeting."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from spdefem._arrays import distinct
from spdefem._types import Array
from spdefem.mesh._vectors import dot, unit
from spdefem.mesh.generate._scatter import edges_of, independent, shuffled_ranks, thinned
from spdefem.mesh.inputs import lengths_of


def numbered(edges: Array) -> tuple[Array, Array]:
    """Distinct vertices, and the distinct segments between them as pairs of numbers."""
    vertices, numbers = distinct(edges.reshape(-1, 2))
    segments, _ = distinct(np.sort(numbers.reshape(-1, 2), axis=1))
    return vertices, segments[segments[:, 0] != segments[:, 1]]


def near(points: Array, edges: Array, distance: float) -> Array:
    """Pairs (point, edge) within `distance` of each other, as two rows."""
    if not len(points) or not len(edges):
        return np.empty((2, 0), dtype=np.int64)
    tree = shapely.STRtree(shapely.points(points))
    return tree.query(shapely.linestrings(edges), "dwithin", distance)[::-1]


def untangled(edges: Array, corners: Array, tolerance: float) -> Array | None:
    """Node the edges, merge near vertices and bend edges through vertices that graze them, until nothing is left.

    Crossings move later than plain vertices, and `corners` last. Returns None if it does not settle.
    """
    fixed = KDTree(corners)
    for _ in range(12):
        if not len(edges):
            return edges
        noded = edges_of(shapely.union_all(shapely.linestrings(edges)))
        vertices, segments = numbered(noded)
        plain = np.bincount(segments.ravel()) == 2
        kept = thinned(vertices, tolerance, rank=(fixed.query(vertices)[0] > 0) * (1.0 + plain))
        if len(kept) < len(vertices):
            vertices, segments = numbered(kept[KDTree(kept).query(vertices)[1]][segments])
            edges = vertices[segments]
            continue
        point, edge = near(vertices, vertices[segments], tolerance / 2)
        grazing = (segments[edge] != point[:, None]).all(axis=1)
        if not grazing.any():
            return vertices[segments]
        edge, first = np.unique(edge[grazing], return_index=True)
        through = point[grazing][first]
        bent = [np.column_stack([segments[edge, end], through]) for end in (0, 1)]
        edges = vertices[np.vstack([np.delete(segments, edge, axis=0), *bent])]
    return None


def harmless(optional: Array, required: Array, clearance: float) -> Array:
    """Those optional edges that force no small or thin triangle, on their own or beside another edge."""
    optional = optional[lengths_of(optional) >= clearance]
    if not len(optional):
        return optional
    edges = np.concatenate([optional, required])
    lines = shapely.linestrings(edges)
    first, second = shapely.STRtree(lines).query(lines[: len(optional)], "dwithin", clearance * 0.7)
    first, second = first[first < second], second[first < second]
    clash = np.ones(len(first), dtype=bool)
    for i, j in np.ndindex(2, 2):
        a, b = edges[first], edges[second]
        joined = (a[:, i] == b[:, j]).all(axis=1)
        clash &= ~(joined & (dot(unit(a[:, 1 - i] - a[:, i]), unit(b[:, 1 - j] - b[:, j])) < 0.51))
    priority = np.r_[shuffled_ranks(len(optional)), np.full(len(required), -1.0)]
    return optional[independent(np.column_stack([first, second])[clash], priority)[: len(optional)]]


def has_sharp_corner(vertices: Array, segments: Array, degrees: float) -> bool:
    """Whether two segments meet at less than this angle."""
    tails, heads = np.r_[segments[:, 0], segments[:, 1]], np.r_[segments[:, 1], segments[:, 0]]
    bearings = np.degrees(np.arctan2(*(vertices[heads] - vertices[tails]).T))
    keys = np.sort(np.r_[bearings, bearings + 360] + 1000.0 * np.r_[tails, tails])
    return bool((np.diff(keys) < degrees).any())


def faces(edges: Array, domain: Any) -> tuple[Any, Array]:
    """The faces of the linework that belong to `domain`, as one shape, and a point in each of the others."""
    cells = shapely.get_parts(shapely.polygonize(shapely.linestrings(edges))) if len(edges) else np.empty(0, object)
    spots = shapely.get_coordinates(shapely.point_on_surface(cells))
    shapely.prepare(domain)
    inside = shapely.covers(domain, cells)
    doubtful = ~inside & shapely.intersects(domain, cells)
    inside[doubtful] = shapely.area(shapely.intersection(cells[doubtful], domain)) > shapely.area(cells[doubtful]) / 2
    return shapely.union_all(cells[inside]), spots[~inside]
