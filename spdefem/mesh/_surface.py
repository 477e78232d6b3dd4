"""Triangles on any surface in space."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from spdefem._arguments import real_array
from spdefem._errors import InputError, warn
from spdefem._types import Array
from spdefem.mesh._cells import without_unused
from spdefem.mesh._grid import lattice
from spdefem.mesh._triangle_geometry import TriangleGeometry
from spdefem.mesh._triangles import TriangleMesh
from spdefem.mesh._vectors import norm, opposite_edges
from spdefem.mesh.inputs import is_geographic


class SurfaceGeometry(TriangleGeometry):
    axes = ("x", "y", "z")
    columns = (3,)

    def locate(self, places: Array) -> tuple[Array, Array]:
        found, weights, distances = self.mesh._tree.nearest(places)
        reach = norm(opposite_edges(self.mesh.vertices[self.mesh.triangles[found]])).max(axis=1) / 2
        return np.where(distances <= reach, found, -1), weights

    def require_regions(self) -> None:
        raise InputError("Regions have no meaning on a SurfaceMesh. Use a mesh on a line, a plane or a sphere.")

    def clip(self, regions: Any) -> tuple[Array, Array, Array]:
        raise InputError(
            "A polygon has no meaning on a SurfaceMesh. Take quadrature(mesh), and select among its points."
        )

    def _cut_lines(self, shapes: Array) -> NoReturn:
        raise InputError(
            "Lines have no meaning on a SurfaceMesh. Average the rows of projector(mesh, points) along them."
        )


@dataclass(frozen=True, eq=False, repr=False)
class SurfaceMesh(TriangleMesh):
    """Any triangulated surface in space. Distances are measured along it.

    The arguments are those of `PlanarMesh`, with one row (x, y, z) per vertex. A point is projected to the
    nearest place on the surface, and is outside if that is more than half the triangle's longest edge away.
    """

    _geometry = SurfaceGeometry


def mesh_terrain(x: Any, y: Any, elevation: Any, crs: Any = None) -> SurfaceMesh:
    """The surface of an elevation grid.

    Parameters
    ----------
    x, y
        The grid's axes, in the same unit as `elevation`.
    elevation
        Heights, indexed [y, x]. Missing (NaN or masked) heights leave holes.
    """
    places, triangles = lattice(x, y)
    heights = real_array(elevation, "elevation")
    if heights.shape != (len(y), len(x)):
        raise InputError(f"elevation must have shape (len(y), len(x)) = {len(y), len(x)}, not {heights.shape}.")
    triangles = triangles[np.isfinite(heights.ravel())[triangles].all(axis=1)]
    if not len(triangles):
        raise InputError("elevation has no three neighbouring heights that are all known.")
    used, triangles = without_unused(places, triangles)
    mesh = SurfaceMesh(np.column_stack([places, heights.ravel()])[used], triangles, crs=crs)
    if mesh.crs is not None and is_geographic(mesh.crs):
        warn(f"x and y are in degrees ({mesh.crs:.40}) and elevation is not, so distances are wrong. Project the grid.")
    return mesh
