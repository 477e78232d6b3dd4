"""Meshes on the line, the plane, the sphere and any surface, in volumes and on networks."""

from spdefem.mesh._base import Mesh as Mesh
from spdefem.mesh._base import as_length as as_length
from spdefem.mesh._base import basis_rows as basis_rows
from spdefem.mesh._base import check_mesh as check_mesh
from spdefem.mesh._base import geometry_of as geometry_of
from spdefem.mesh._geometry import Geometry as Geometry
from spdefem.mesh._geometry import check_covered as check_covered
from spdefem.mesh._grid import mesh_grid
from spdefem.mesh._interval import IntervalGeometry as IntervalGeometry
from spdefem.mesh._interval import IntervalMesh, mesh_1d
from spdefem.mesh._planar import PlanarMesh
from spdefem.mesh._sphere import SphereMesh
from spdefem.mesh._sphere import directions as directions
from spdefem.mesh._surface import SurfaceMesh, mesh_terrain
from spdefem.mesh._triangle_geometry import TriangleGeometry as TriangleGeometry
from spdefem.mesh._triangles import TriangleMesh as TriangleMesh
from spdefem.mesh._vectors import dot as dot
from spdefem.mesh._vectors import flat_areas as flat_areas
from spdefem.mesh._vectors import norm as norm
from spdefem.mesh._vectors import normals as normals
from spdefem.mesh._vectors import opposite_edges as opposite_edges
from spdefem.mesh._vectors import signed_areas as signed_areas
from spdefem.mesh._vectors import to_lonlat as to_lonlat
from spdefem.mesh._vectors import to_xyz as to_xyz
from spdefem.mesh._vectors import unit as unit
from spdefem.mesh._vectors import wrapped_longitudes as wrapped_longitudes
from spdefem.mesh.generate import mesh_2d, mesh_3d, mesh_network, mesh_sphere
from spdefem.mesh.io import read_mesh, write_mesh
from spdefem.mesh.network import NetworkMesh
from spdefem.mesh.volume import VolumeMesh

__all__ = [
    "IntervalMesh",
    "NetworkMesh",
    "PlanarMesh",
    "SphereMesh",
    "SurfaceMesh",
    "VolumeMesh",
    "mesh_1d",
    "mesh_2d",
    "mesh_3d",
    "mesh_grid",
    "mesh_network",
    "mesh_sphere",
    "mesh_terrain",
    "read_mesh",
    "write_mesh",
]
