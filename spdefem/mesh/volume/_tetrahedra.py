"""Vectorised geometry of tetrahedra, whose corners have the shape (tetrahedra, 4, 3)."""

from functools import lru_cache
from itertools import permutations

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


def require_thickness(points: Array, name: str, planar_call: str) -> None:
    """Refuse points that lie in one plane, whatever the unit of each axis."""
    spans = np.ptp(points, axis=0) if len(points) else np.zeros(3)
    level = spans <= 1e3 * np.spacing(np.abs(points).max(axis=0, initial=0))
    if level.any():
        which = f"the {('first', 'second', 'third')[2 - level[::-1].argmax()]} coordinate is the same for all"
    else:
        spread = np.linalg.svd((points - points.mean(axis=0)) / spans, compute_uv=False)
        if len(points) > 3 and spread[-1] > 1e-6 * spread[0]:
            return
        which = "each coordinate follows from the other two"
    raise InputError(
        f"{name} lie in one plane or on one line ({which}), so they span no volume. "
        f"Use two coordinates within that plane, as in {planar_call}, or one along the line."
    )
