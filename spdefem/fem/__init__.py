"""Finite elements: the matrices C, G and A, integration, and the SPDE's precision."""

from spdefem.fem._elements import triangle_areas as triangle_areas
from spdefem.fem._elements import triangle_gradients as triangle_gradients
from spdefem.fem._matern import matern_covariance
from spdefem.fem._matrices import mass_matrix, spde_precision, stiffness_matrix
from spdefem.fem._projector import projector

__all__ = ["mass_matrix", "matern_covariance", "projector", "spde_precision", "stiffness_matrix"]
