"""Finite elements: the matrices C, G and A, integration, and the SPDE's precision."""

from spdefem.fem._elements import lumped as lumped
from spdefem.fem._elements import require_triangles as require_triangles
from spdefem.fem._elements import triangle_gradients as triangle_gradients
from spdefem.fem._matern import matern_covariance
from spdefem.fem._matern import matern_scales as matern_scales
from spdefem.fem._matrices import mass_matrix, spde_precision, stiffness_matrix
from spdefem.fem._matrices import transport_matrix as transport_matrix
from spdefem.fem._mesh_error import mesh_error
from spdefem.fem._projector import projector
from spdefem.fem._quadrature import averaging_projector, quadrature

__all__ = [
    "averaging_projector",
    "mass_matrix",
    "matern_covariance",
    "mesh_error",
    "projector",
    "quadrature",
    "spde_precision",
    "stiffness_matrix",
]
