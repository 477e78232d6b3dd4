"""Triangles in the plane."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spdefem._errors import InputError
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.mesh._interval import as_axis
from spdefem.mesh._triangle_geometry import TriangleGeometry
from spdefem.mesh._triangles import TriangleMesh
from spdefem.mesh._vectors import signed_areas


class PlaneGeometry(TriangleGeometry):
    axes = ("x", "y")
    columns = (2,)
    is_map = True
    euclidean = True

    def locate(self, places: Array) -> tuple[Array, Array]:
        return self.mesh._tree.containing(places, self.mesh._slack)

    def clip(self, regions: Any) -> tuple[Array, Array, Array]:
        from spdefem.mesh._clipping import clip_in_plane

        return clip_in_plane(self.cells, self.mesh.vertices[0], np.asarray(regions, object))

    def _cut_lines(self, shapes: Array) -> tuple[Array, Array, Array]:
        from spdefem.mesh._clipping import cut_in_plane

        return cut_in_plane(self.cells, shapes)


@dataclass(frozen=True, eq=False, repr=False)
class PlanarMesh(TriangleMesh):
    """A triangulation of part of the plane. `mesh_2d` builds one.

    Parameters
    ----------
    vertices
        One row (x, y) per vertex.
    triangles
        One row of three vertex numbers, counted from 0, per triangle, in either direction.
    crs
        The coordinate reference system of the vertices.
    inner
        One boolean per vertex, True in the region of interest. By default all are.
    outer_width
        Width of the ring around the region of interest, if known.
    """

    _geometry = PlaneGeometry

    def _clockwise(self, corners: Array) -> Array:
        return signed_areas(corners) < 0


def mesh_grid(x: Any, y: Any, crs: Any = None) -> PlanarMesh:
    """The lattice of all `x` by all `y`, each cell cut in two.

    Vertex ``j * len(x) + i`` is at ``(x[i], y[j])``, so values reshape to ``(len(y), len(x))``.
    """
    return PlanarMesh(*lattice(x, y), crs=crs)


def lattice(x: Any, y: Any) -> tuple[Array, Array]:
    x, y = as_axis(x, "x"), as_axis(y, "y")
    for name, axis in ("x", x), ("y", y):
        if len(axis) < 2 or not ((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all()):
            raise InputError(
                f"{name} must hold two or more values that rise or fall strictly: use numpy.unique({name})."
            )
    what = f"A grid of {len(x):,} by {len(y):,} vertices"
    require_memory(350 * len(x) * len(y), what, "Give fewer values along each axis: the mesh has every pair of them.")
    corner = (np.arange(len(y) - 1)[:, None] * len(x) + np.arange(len(x) - 1)).reshape(-1, 1)
    triangles = (corner + [0, 1, len(x) + 1, 0, len(x) + 1, len(x)]).reshape(-1, 3)
    return np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x))]), triangles
