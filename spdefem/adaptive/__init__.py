"""Meshes that a fit chooses for itself, and the error that any mesh leaves in a posterior."""

from spdefem.adaptive.choice import MeshChoice
from spdefem.adaptive.constant import sd_of_equal_values
from spdefem.adaptive.error import MeshError, mesh_error_of
from spdefem.adaptive.second_scale import has_broader_scale

__all__ = ["MeshChoice", "MeshError", "has_broader_scale", "mesh_error_of", "sd_of_equal_values"]
