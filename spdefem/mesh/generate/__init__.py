"""Mesh generators."""

from spdefem.mesh.generate._build import mesh_2d, mesh_3d, mesh_network, mesh_sphere

__all__ = ["mesh_2d", "mesh_3d", "mesh_network", "mesh_sphere"]
