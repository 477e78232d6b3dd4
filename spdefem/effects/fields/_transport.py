"""Finite elements for coefficients that vary in space, and for transport by a flow."""

import numpy as np
from scipy import sparse

from spdefem._types import Array
from spdefem.fem import Intervals, triangle_areas, triangle_gradients
from spdefem.mesh import IntervalMesh, Mesh, TriangleMesh


def lumped(mesh: TriangleMesh, per_triangle: Array) -> Array:
    """∫ ψᵢ f for a function f that is constant on each triangle."""
    return np.bincount(mesh.triangles.ravel(), np.repeat(triangle_areas(mesh) * per_triangle / 3, 3), mesh.size)


def transport_matrix(mesh: Mesh, flow: Array) -> sparse.csr_array:
    """The matrix of ∇·(b x), for b given at the vertices; on a line b must be constant.

    It is the skew part of ∫ ψᵢ b·∇ψⱼ plus half the lumped divergence of b. A flow without sources then neither adds
    nor removes variance, at the boundary too.
    """
    if isinstance(mesh, IntervalMesh):
        cells = Intervals(mesh)
        along = cells._basis(False).T @ sparse.diags_array(cells.weights * flow.mean()) @ cells._basis(True)
        return sparse.csr_array(along - along.T) / 2
    assert isinstance(mesh, TriangleMesh)
    (areas, gradients), at_corners = triangle_gradients(mesh), flow[mesh.triangles]
    weighted = (at_corners + at_corners.sum(axis=1, keepdims=True)) * (areas / 12)[:, None, None]  # ∫ ψᵢ b
    rows, columns = np.repeat(mesh.triangles, 3, axis=1).ravel(), np.tile(mesh.triangles, 3).ravel()
    along = sparse.csr_array(((weighted @ gradients.swapaxes(1, 2)).ravel(), (rows, columns)), (mesh.size,) * 2)
    divergence = lumped(mesh, (at_corners * gradients).sum(axis=(1, 2)))
    return sparse.csr_array(along - along.T + sparse.diags_array(divergence)) / 2
