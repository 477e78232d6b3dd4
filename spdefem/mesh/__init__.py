"""Meshes on the line, the plane, the sphere and any surface."""

from spdefem.mesh._base import Mesh as Mesh
from spdefem.mesh._build import mesh_2d, mesh_sphere
from spdefem.mesh._files import read_mesh, write_mesh
from spdefem.mesh._interval import IntervalMesh, mesh_1d
from spdefem.mesh._planar import PlanarMesh, mesh_grid
from spdefem.mesh._points import as_points as as_points
from spdefem.mesh._region import as_region as as_region
from spdefem.mesh._sphere import SphereMesh
from spdefem.mesh._surface import SurfaceMesh, mesh_terrain
from spdefem.mesh._triangles import TriangleMesh as TriangleMesh

__all__ = [
    "IntervalMesh",
    "PlanarMesh",
    "SphereMesh",
    "SurfaceMesh",
    "mesh_1d",
    "mesh_2d",
    "mesh_grid",
    "mesh_sphere",
    "mesh_terrain",
    "read_mesh",
    "write_mesh",
]
