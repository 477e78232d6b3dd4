"""Cubes that are halved where they are too large, and then cut into tetrahedra that fit together.

All places are whole numbers, in units of half the smallest cube. Cubes that share an edge differ by one halving at
most, so a cube's surface holds at most the middles of its edges and faces beside its corners.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from spdefem._types import Array
from spdefem.mesh.volume import volumes

#: Places must lie within this of the origin.
REACH = 2**20
_BITS = 21
_CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T
_PLACES = np.indices((3, 3, 3)).reshape(3, -1).T  # in a cube of side 2
# In this slightly skewed metric no five places of a cube lie on one sphere, and a bare cube gets Kuhn's tetrahedra.
_SKEW = np.linalg.cholesky(np.eye(3) - 1e-3 * np.array([[0.37, 1.0, 1.31], [1.0, 0.0, 1.73], [1.31, 1.73, 0.71]]))


class TooManyVertices(Exception):
    """The grading asks for more than the limit."""


def octree_tetrahedra(
    roots: Array, side: int, too_large: Callable[[Array, int], Array], most: float
) -> tuple[Array, Array]:
    """The vertices and tetrahedra of a box that is tiled by cubes with the lowest corners `roots`.

    `side` is a power of 2. `too_large(corners, side)` marks the cubes to halve. Raises `TooManyVertices`.
    """
    leaves = _leaves(roots, side, _balanced(_halved(roots, side, too_large, most), roots, side))
    keys = np.unique(np.concatenate([_keys(cubes[:, None] + size * _CORNERS).ravel() for size, cubes in leaves]))
    if len(keys) > most:
        raise TooManyVertices
    return _places(keys), np.concatenate([_tetrahedra(cubes, size, keys) for size, cubes in leaves])


def _keys(places: Array) -> Array:
    return ((places + REACH) << (_BITS * np.arange(3))).sum(axis=-1)


def _places(keys: Array) -> Array:
    return ((keys[:, None] >> (_BITS * np.arange(3))) & (2**_BITS - 1)) - REACH


def _children(cubes: Array, side: int) -> Array:
    return (cubes[:, None] + side // 2 * _CORNERS).reshape(-1, 3)


def _halved(cubes: Array, side: int, too_large: Callable[[Array, int], Array], most: float) -> list[Array]:
    """For each size from the largest down, the cubes that ask to be halved."""
    found, count = [], len(cubes)
    while side > 2 and len(cubes := cubes[too_large(cubes, side)]):
        found.append(cubes)
        count += 7 * len(cubes)
        if count > most:
            raise TooManyVertices
        cubes, side = _children(cubes, side), side // 2
    return found


def _balanced(halved: list[Array], roots: Array, side: int) -> list[Array]:
    """Where a cube is halved, those of its size across its faces and edges must exist, so their parents are halved."""
    halved, low, high = list(halved), roots.min(axis=0), roots.max(axis=0) + side
    for level in range(len(halved) - 1, 0, -1):
        size = side >> level
        within = (halved[level] - low) % (2 * size)
        parents = (halved[level] - within)[:, None] + (4 * within - 2 * size)[:, None] * _CORNERS[:-1]
        parents = parents[((parents >= low) & (parents < high)).all(axis=2)]
        halved[level - 1] = _places(np.union1d(_keys(halved[level - 1]), _keys(parents)))
    return halved


def _leaves(cubes: Array, side: int, halved: list[Array]) -> list[tuple[int, Array]]:
    """Each size, with the cubes of that size that stay whole."""
    found = []
    for each in halved:
        found.append((side, cubes[~np.isin(_keys(cubes), _keys(each))]))
        cubes, side = _children(each, side), side // 2
    return [(size, each) for size, each in [*found, (side, cubes)] if len(each)]


def _tetrahedra(cubes: Array, side: int, keys: Array) -> Array:
    """Cubes with vertices in the same places are cut in the same way."""
    wanted = _keys(cubes[:, None] + side // 2 * _PLACES)
    numbers = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    patterns = (keys[numbers] == wanted) @ (1 << np.arange(27))
    order = np.argsort(patterns, kind="stable")
    kinds, starts = np.unique(patterns[order], return_index=True)
    groups = zip(kinds.tolist(), np.split(numbers[order], starts[1:]))
    return np.concatenate([rows[:, _filling(pattern)].reshape(-1, 4) for pattern, rows in groups])


@cache
def _filling(pattern: int) -> Array:
    """The Delaunay tetrahedra of the places whose bits are set.

    On a face they show the Delaunay triangles of that face's own places, so neighbouring cubes agree on them.
    """
    from scipy.spatial import Delaunay

    present = np.flatnonzero(pattern >> np.arange(27) & 1)
    tetrahedra = present[Delaunay(_PLACES[present] @ _SKEW).simplices]
    return tetrahedra[volumes(1.0 * _PLACES[tetrahedra]) > 0]
