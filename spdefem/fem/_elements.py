"""The integrals over each kind of cell, assembled into matrices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.fem._diffusion import checked_diffusion
from spdefem.fem._simplices import Segments, Tetrahedra
from spdefem.mesh import (
    IntervalGeometry,
    IntervalMesh,
    Mesh,
    TriangleMesh,
    basis_rows,
    dot,
    flat_areas,
    geometry_of,
    normals,
    opposite_edges,
    signed_areas,
)

_BLOCK = 8192  # triangles whose geometry is worked out together, so that the temporaries stay in the cache


def triangle_gradients(mesh: TriangleMesh) -> tuple[Array, Array]:
    """Areas (t,) of the flat triangles, and gradients (t, 3, d) of each triangle's three hat functions.

    ``gradients[t, k]`` belongs to vertex ``mesh.triangles[t, k]``; d is 2 in the plane and 3 otherwise.
    """
    corners = geometry_of(mesh).cells
    edges = opposite_edges(corners)
    if corners.shape[2] == 2:
        areas = signed_areas(corners)
        return np.abs(areas), edges[..., ::-1] * [-0.5, 0.5] / areas[:, None, None]
    normal = normals(corners)
    squared = dot(normal, normal)
    return np.sqrt(squared) / 2, np.cross(normal[:, None], edges) / squared[:, None, None]


def triangle_areas(mesh: TriangleMesh) -> Array:
    """The areas in the mass matrix: spherical on a sphere, flat otherwise."""
    return _in_blocks(mesh, geometry_of(mesh).measure)


def lumped(mesh: TriangleMesh, per_triangle: Array) -> Array:
    """∫ ψᵢ f for a function f that is constant on each triangle."""
    return np.bincount(mesh.triangles.ravel(), np.repeat(triangle_areas(mesh) * per_triangle / 3, 3), mesh.size)


def _in_blocks(mesh: TriangleMesh, function: Callable[[Array], Array], shape: tuple[int, ...] = ()) -> Array:
    """`function` of all the triangles' corners, which has this shape for each triangle."""
    result = np.empty((len(mesh.triangles), *shape))
    for start in range(0, len(result), _BLOCK):
        result[start : start + _BLOCK] = function(mesh.vertices.take(mesh.triangles[start : start + _BLOCK], axis=0))
    return result


def _with_next(left: Array, right: Array) -> Array:
    """The product of each corner's vector in `left` with the next corner's in `right`."""
    return np.column_stack([dot(left[:, k], right[:, (k + 1) % 3]) for k in range(3)])


def _isotropic_pairs(corners: Array) -> Array:
    """∫ ∇ψ · ∇ψ for each corner and the next. Gradients are edges turned by a right angle, and the turn cancels."""
    edges = opposite_edges(corners)
    return _with_next(edges, edges) / (4 * flat_areas(corners))[:, None]


class Triangles:
    """Linear elements on triangles."""

    def __init__(self, mesh: TriangleMesh) -> None:
        self.mesh = mesh

    def integrals(self) -> Array:
        return self._at_vertices(np.repeat(triangle_areas(self.mesh) / 3, 3))

    def mass(self) -> csr_array:
        shares = np.repeat(triangle_areas(self.mesh) / 12, 3)
        return self._symmetric(shares, 2 * self._at_vertices(shares))

    def stiffness(self, diffusion: Any) -> csr_array:
        cells, width = len(self.mesh.triangles), self.mesh.vertices.shape[1]
        H = checked_diffusion(diffusion, cells, width, "triangles")
        if H.ndim < 2:
            scale, pairs = H, _in_blocks(self.mesh, _isotropic_pairs, (3,))
        else:
            scale, gradients = triangle_gradients(self.mesh)
            pairs = _with_next(gradients, gradients @ H)
        pairs *= scale[..., None]
        at_corners = pairs.take([2, 0, 1], axis=1)
        at_corners += pairs
        return self._symmetric(pairs.ravel(), -self._at_vertices(at_corners.ravel()))

    def transport(self, flow: Array) -> csr_array:
        mesh = self.mesh
        areas, gradients = triangle_gradients(mesh)
        at_corners = flow[mesh.triangles]
        weighted = (at_corners + at_corners.sum(axis=1, keepdims=True)) * (areas / 12)[:, None, None]  # ∫ ψᵢ b
        rows, columns = np.repeat(mesh.triangles, 3, axis=1).ravel(), np.tile(mesh.triangles, 3).ravel()
        along = csr_array(((weighted @ gradients.swapaxes(1, 2)).ravel(), (rows, columns)), (mesh.size,) * 2)
        divergence = lumped(mesh, (at_corners * gradients).sum(axis=(1, 2)))
        return csr_array(along - along.T + diags_array(divergence)) / 2

    def _at_vertices(self, per_corner: Array) -> Array:
        return np.bincount(self.mesh.triangles.ravel(), per_corner, self.mesh.size)

    def _symmetric(self, pairs: Array, diagonal: Array) -> csr_array:
        """The matrix with `pairs` summed on the edge from each corner to the next."""
        size = self.mesh.size
        tail = self.mesh.triangles.astype(np.int32 if size < 2**27 else np.int64)
        own = np.arange(size, dtype=tail.dtype)
        rows, columns = np.r_[tail.ravel(), own], np.r_[tail.take([1, 2, 0], axis=1).ravel(), own]
        half = coo_array((np.r_[pairs, diagonal / 2], (rows, columns)), shape=(size, size)).tocsr()
        return half + half.T


class Intervals:
    """B-splines on intervals, by a Gauss rule that is exact for their products."""

    def __init__(self, mesh: IntervalMesh) -> None:
        self.mesh, self.order = mesh, mesh.degree + 1
        nodes, weights = np.polynomial.legendre.leggauss(self.order)
        steps = np.diff(mesh.knots)
        self.cells, self.fractions = np.repeat(np.arange(len(steps)), self.order), np.tile((nodes + 1) / 2, len(steps))
        self.weights = np.outer(steps / 2, weights).ravel()

    def integrals(self) -> Array:
        return self._basis(derivative=False).T @ self.weights

    def mass(self) -> csr_array:
        return self._products(self.weights, derivative=False)

    def stiffness(self, diffusion: Any) -> csr_array:
        count = len(self.mesh.knots) - 1
        H = np.broadcast_to(checked_diffusion(diffusion, count, 1, "intervals").ravel(), count)
        return self._products(self.weights * H[self.cells], derivative=True)

    def transport(self, flow: Array) -> csr_array:
        along = self._basis(False).T @ diags_array(self.weights * flow.mean()) @ self._basis(True)
        return csr_array(along - along.T) / 2

    def _basis(self, derivative: bool) -> csr_array:
        return basis_rows(*IntervalGeometry(self.mesh).splines(self.cells, self.fractions, derivative), self.mesh.size)

    def _products(self, weights: Array, derivative: bool) -> csr_array:
        root = diags_array(np.sqrt(weights)) @ self._basis(derivative)
        return csr_array(root.T @ root).sorted_indices()


_ELEMENTS: dict[str, Any] = {"spline": Intervals, "triangle": Triangles, "tetrahedron": Tetrahedra, "segment": Segments}


def elements_of(mesh: Mesh) -> Any:
    """Those that the mesh's geometry names."""
    return _ELEMENTS[geometry_of(mesh).element](mesh)


def require_triangles(mesh: Mesh, message: str) -> None:
    """Refuse, with this message, a mesh of other elements."""
    if not isinstance(elements_of(mesh), Triangles):
        raise InputError(message)
