"""Meshes of lines that meet at junctions."""

from spdefem.mesh.network._geometry import NetworkGeometry
from spdefem.mesh.network._mesh import NetworkMesh
from spdefem.mesh.network._segments import components, feet

__all__ = ["NetworkGeometry", "NetworkMesh", "components", "feet"]
