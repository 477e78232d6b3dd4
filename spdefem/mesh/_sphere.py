"""Triangles on a sphere."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.mesh._base import as_length
from spdefem.mesh._triangles import TriangleMesh
from spdefem.mesh._vectors import dot, norm, normals, opposite_edges, solid_angles, to_lonlat, to_xyz, unit
from spdefem.mesh.inputs import as_points, check_lonlat, check_width, is_geographic, row_labels


@dataclass(frozen=True, eq=False, repr=False)
class SphereMesh(TriangleMesh):
    """A triangulation of all or part of a sphere centred on the origin. `mesh_sphere` builds one.

    Parameters
    ----------
    vertices
        Rows (x, y, z), or (longitude, latitude) in degrees. They are stored as (x, y, z).
    triangles, crs, inner, outer_width
        As for `PlanarMesh`.
    radius
        By default the length of the (x, y, z) rows, or 1.
    """

    radius: float = None  # type: ignore[assignment]

    _columns = (2, 3)
    _geographic = True

    def _checked_vertices(self) -> Array:
        if self.crs is not None and not is_geographic(self.crs, otherwise=True):
            raise InputError(f"`crs` of a sphere must be geographic, as EPSG:4326 is; got {self.crs:.40}.")
        labels = row_labels(self.vertices)
        vertices = as_points(self.vertices, name="vertices", crs=self.crs)
        check_width(vertices, self._columns, "vertices")
        if vertices.shape[1] == 2:
            check_lonlat(vertices, "vertices", labels)
            vertices = to_xyz(vertices)
        lengths = norm(vertices)
        usual = float(np.median(lengths))
        if (off := np.abs(lengths - usual) >= 1e-4 * usual).any():
            raise InputError(
                f"vertices is off the sphere of radius {usual:g} around the origin in {name_rows(off, labels)}. "
                "Use SurfaceMesh for other shapes."
            )
        self._set(radius=float(f"{usual:.14g}") if self.radius is None else as_length(self.radius, "radius"))
        on_sphere = np.abs(lengths - self.radius).max() < 1e-12 * self.radius
        return vertices if on_sphere else vertices * (self.radius / lengths[:, None])

    @property
    def lonlat(self) -> Array:
        """Longitude (-180 to 180) and latitude of the vertices, in degrees."""
        return to_lonlat(self.vertices)

    def _clockwise(self, corners: Array) -> Array:
        return dot(normals(corners), corners[:, 0]) < 0

    def _measure(self, corners: Array) -> Array:
        return solid_angles(*unit(corners).swapaxes(0, 1)) * self.radius**2

    def _distance(self, chords: Array) -> Array:
        return 2 * self.radius * np.arcsin(np.minimum(chords / (2 * self.radius), 1))

    def _as_input(self, places: Array) -> Array:
        return to_lonlat(places)

    def _bulge(self, corners: Array) -> Array:
        # No point of a triangle is farther than its longest edge over √3 from the nearest corner.
        edges = opposite_edges(corners)
        return self.radius - np.sqrt(np.maximum(self.radius**2 - dot(edges, edges).max(axis=1) / 3, 0))

    def _outline(self, columns: int) -> Array:
        return self.lonlat if columns == 2 else self.vertices

    def _check_points(self, points: Array, name: str, labels: Any, columns: list[str]) -> None:
        check_on_sphere(points, self.radius, name, labels, columns)

    def _locate(self, points: Array) -> tuple[Array, Array]:
        p = directions(points)
        found, _ = self._tree.containing(p * self.radius, self._slack, radial=True)
        a, b, c = (self.vertices.take(self.triangles[found, k], axis=0) / self.radius for k in range(3))
        areas = np.column_stack([solid_angles(p, b, c), solid_angles(p, c, a), solid_angles(p, a, b)])
        weights = areas / areas.sum(axis=1, keepdims=True)
        weights[weights < 1e-14] = 0
        return found, weights


def directions(points: Array) -> Array:
    """Unit vectors from (longitude, latitude) or (x, y, z)."""
    return to_xyz(points) if points.shape[1] == 2 else unit(points)


def check_on_sphere(points: Array, radius: float, name: str, labels: Any, columns: list[str]) -> None:
    if points.shape[1] == 2:
        check_lonlat(points, name, labels, columns)
        return
    lengths = norm(points)
    if (off := (np.abs(lengths / radius - 1) > 0.01) & (np.abs(lengths - 1) > 0.01)).any():
        raise InputError(
            f"{name} has three columns, read as (x, y, z), but is off the sphere of radius {radius:g} in "
            f"{name_rows(off, labels)}. Give longitude and latitude alone, or vectors of length 1 or the radius."
        )
