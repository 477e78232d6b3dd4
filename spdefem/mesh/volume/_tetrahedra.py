"""Vectorised geometry of tetrahedra, whose corners have the shape (tetrahedra, 4, 3)."""

from functools import lru_cache
from itertools import combinations, permutations

import numpy as np

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.mesh._vectors import dot

#: Kuhn's six tetrahedra in the unit cube: the walks along its edges from (0, 0, 0) to (1, 1, 1). They fit together in
#: every lattice of cubes, and their stiffness matrix is the seven-point Laplacian.
CUBE_TETRAHEDRA = np.array(
    [np.vstack([[0, 0, 0], np.eye(3, dtype=int)[list(order)].cumsum(axis=0)]) for order in permutations(range(3))]
)
#: The two ends of each of the six edges.
PAIRS = np.triu_indices(4, 1)


def signed_volumes(corners: Array) -> Array:
    a, b, c = (corners[:, k] - corners[:, 0] for k in (1, 2, 3))
    return dot(a, np.cross(b, c)) / 6


def volumes(corners: Array) -> Array:
    return np.abs(signed_volumes(corners))


def edge_vectors(corners: Array) -> Array:
    return corners[:, PAIRS[1]] - corners[:, PAIRS[0]]


def hat_gradients(corners: Array) -> tuple[Array, Array]:
    """The volumes, and the gradient of each corner's hat function.

    A component that is only a rounding error is made 0, so that a grid's matrices keep their exact zeros.
    """
    a, b, c = (corners[:, k] - corners[:, 0] for k in (1, 2, 3))
    normals = np.stack([np.cross(c - a, b - a), np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)
    determinants = dot(a, normals[:, 1])
    sizes = np.abs(normals)
    normals[sizes < 1e-13 * sizes.max(axis=1, keepdims=True)] = 0
    return np.abs(determinants) / 6, normals / determinants[:, None, None]


def subdivided(corners: Array, count: int) -> Array:
    """Each tetrahedron as count³ of equal volume."""
    return (_subdivision(count) @ corners).reshape(-1, 4, 3)


@lru_cache(16)
def _subdivision(count: int) -> Array:
    """Barycentric coordinates of the corners of Kuhn's tetrahedra within count ≥ x ≥ y ≥ z ≥ 0."""
    cubes = np.indices((count,) * 3).reshape(3, -1).T
    cubes = cubes[(np.diff(cubes, axis=1) <= 0).all(axis=1)]
    small = (cubes[:, None, None] + CUBE_TETRAHEDRA).reshape(-1, 4, 3)
    places = small[(np.diff(small, axis=2) <= 0).all(axis=(1, 2))].reshape(-1, 3) / count
    return -np.diff(places, axis=1, prepend=1, append=0)


def require_thickness(points: Array, name: str, planar_call: str, line_call: str) -> None:
    """Refuse points that lie in one plane, whatever the unit of each axis.

    The calls are the remedies. In them {columns} becomes an index of the coordinates to keep, and {axes} their names.
    """
    spans = np.ptp(points, axis=0) if len(points) else np.zeros(3)
    varying = np.flatnonzero(spans > 1e3 * np.spacing(np.abs(points).max(axis=0, initial=0)))
    if not len(varying):
        raise InputError(f"{name} span no volume, since no two of them differ. Check the columns of coordinates.")
    scaled = (points - points.mean(axis=0))[:, varying] / spans[varying]
    if (rank := _rank(scaled)) == 3:
        return
    options = [[k] for k in np.argsort(-spans[varying])] if rank == 1 else combinations(range(len(varying)), 2)
    kept = varying[list(max(options, key=lambda each: _rank(scaled[:, list(each)])))].tolist()
    columns = str(kept[0]) if rank == 1 else ":2" if kept == [0, 1] else str(kept)
    call = (line_call if rank == 1 else planar_call).format(columns=columns, axes=", ".join("xyz"[k] for k in kept))
    shape, use = ("on one line", "one coordinate along it") if rank == 1 else ("in one plane", "two coordinates in it")
    raise InputError(f"{name} lie {shape} ({_why_thin(varying)}), so they span no volume. Use {use}, as in {call}.")


def _rank(centred: Array) -> int:
    spread = np.linalg.svd(centred, compute_uv=False)
    return min(int((spread > 1e-6 * spread[0]).sum()), len(centred) - 1)


def _why_thin(varying: Array) -> str:
    level = [name for k, name in enumerate(("first", "second", "third")) if k not in varying]
    if not level:
        return "each coordinate follows from the others"
    return f"the {' and the '.join(level)} coordinate {'are' if level[1:] else 'is'} the same for all"
