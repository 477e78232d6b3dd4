"""Triangulations of the whole unit sphere."""

from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from spdefem._arrays import runs
from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.mesh._vectors import dot, norm, normals, smallest_angles, spread_directions, to_xyz, unit
from spdefem.mesh.generate._delaunay import delaunay
from spdefem.mesh.generate._scatter import independent, shuffled_ranks
from spdefem.mesh.generate._sizing import LATTICE, Sizing
from spdefem.mesh.generate._stereographic import Stereographic

_SIDE = np.arctan(2)  # the angle between neighbouring corners of an icosahedron
_LONGEST = 1.305  # a geodesic grid's longest edge, times its frequency, is below this
_MIN_ANGLE = 25


def geodesic(longest: float) -> Array:
    """The vertices of a subdivided icosahedron with no edge past `longest`."""
    frequency, step = int(np.ceil(_LONGEST / longest)), np.arange(10)
    belt = np.column_stack([36 * step, (90 - np.degrees(_SIDE)) * (-1) ** step])
    corners = to_xyz(np.vstack([[0, 90], [0, -90], belt]))
    joined = corners @ corners.T > 0.4
    row, column = runs(np.arange(frequency - 2, 0, -1))
    shares = {2: np.arange(1, frequency)[:, None], 3: np.column_stack([row, column]) + 1}
    pieces = [corners]
    for count, share in shares.items():
        # Sines rather than plain weights space the points evenly along arcs.
        weights = np.sin(_SIDE / frequency * np.column_stack([share, frequency - share.sum(axis=1)]))
        cells = [list(cell) for cell in combinations(range(12), count) if joined[np.ix_(cell, cell)].all()]
        pieces += [unit(weights @ corners[cell]) for cell in cells]
    return np.vstack(pieces)


def closed_triangles(vertices: Array) -> Array:
    """The Delaunay triangles, facing outwards: seen from the first vertex, the rest lie in a plane."""
    triangles, hull = delaunay(Stereographic(-vertices[0]).flat(vertices[1:]))
    triangles = np.vstack([triangles + 1, np.column_stack([hull + 1, np.zeros(len(hull), dtype=np.int64)])])
    inward = dot(normals(vertices[triangles]), vertices[triangles[:, 0]]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return triangles


def globe(sizing: Sizing, sites: Array, max_vertices: int) -> tuple[Array, Array]:
    """Delaunay refinement: bad triangles get a vertex at their circumcentre, many at a time."""
    vertices = _seeds(sizing, sites)
    while len(vertices) <= max_vertices:
        triangles = closed_triangles(vertices)
        bad = smallest_angles(vertices[triangles]) < _MIN_ANGLE
        bad[sizing.too_long(vertices, triangles)[0]] = True
        if not bad.any():
            return vertices, triangles
        corners = vertices[triangles[bad]]
        centres = unit(normals(corners))
        vertices = np.vstack([vertices, _apart(centres, norm(centres - corners[:, 0]))])
    raise InputError(f"The mesh needs more than max_vertices={max_vertices:,} vertices. Raise max_edge or cutoff.")


def _seeds(sizing: Sizing, sites: Array) -> Array:
    """The data, and a geodesic grid wherever the bound is near the one that most vertices will have to meet."""
    bounds = sizing.at(spread_directions(4000))
    least = float(np.quantile(bounds, 0.1))
    even = not len(sites) and bounds.max() == bounds.min()
    spacing = least * (1 if even else LATTICE)
    grid = geodesic(spacing)
    grid = grid[sizing.at(grid) < 1.3 * least]
    seeds = sites
    for extra, gap in (grid, spacing / 2), (geodesic(1.0), 0.4):
        clear = KDTree(seeds).query(extra, distance_upper_bound=gap)[0] == np.inf
        seeds = np.vstack([seeds, extra[clear]])
    return seeds


def _apart(centres: Array, radii: Array) -> Array:
    """Centres of which none lies in a smaller one's circle, so that adding them together makes no short edge."""
    while len(centres) > 1:
        distances, others = KDTree(centres).query(centres, k=min(7, len(centres)))
        own = np.broadcast_to(np.arange(len(centres))[:, None], others.shape)
        clash = (distances < np.minimum(radii[own], radii[others])) & (own != others)
        if not clash.any():
            break
        priority = shuffled_ranks(len(centres)) - np.round(4 * np.log2(radii))
        kept = independent(np.column_stack([own[clash], others[clash]]), priority)
        centres, radii = centres[kept], radii[kept]
    return centres
