"""Meshes in files."""

from spdefem.mesh.io._files import read_mesh, write_mesh

__all__ = ["read_mesh", "write_mesh"]
