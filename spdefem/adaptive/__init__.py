"""Meshes that a fit chooses for itself, and the error that any mesh leaves in a posterior."""

from spdefem.adaptive.choice import MeshChoice
from spdefem.adaptive.error import MeshError, mesh_error_of

__all__ = ["MeshChoice", "MeshError", "mesh_error_of"]
