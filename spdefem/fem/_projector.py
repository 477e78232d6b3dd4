"""The matrix that takes a field's weights to its values at points."""

from typing import Any

from scipy.sparse import csr_array

from spdefem._arguments import one_of
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.mesh import Mesh, geometry_of
from spdefem.mesh.inputs import row_labels


def projector(mesh: Mesh, points: Any, outside: str = "raise") -> csr_array:
    """The matrix A with A_ij = ψ_j(point i), so that ``A @ weights`` is the field at the points.

    Parameters
    ----------
    points
        An array or data frame of coordinates, shapely points or a GeoSeries (which is transformed to the mesh's CRS).
        On a sphere: (longitude, latitude) in degrees, or (x, y, z). On a network they snap to the nearest line.
    outside
        "raise" refuses points outside the mesh; "zero" gives them a row of zeros.
    """
    geometry = geometry_of(mesh)
    one_of(outside, "outside", ("raise", "zero"))
    coordinates = geometry.points(points, snap=outside == "raise")
    matrix, missed = geometry.basis(coordinates)
    if outside == "raise" and missed.any():
        columns = list(getattr(points, "columns", []))
        named = f" ({', '.join(map(str, columns))})" if 0 < len(columns) <= 3 else ""
        raise InputError(
            f"{missed.sum()} of {len(missed)} points{named} {'is' if missed.sum() == 1 else 'are'} outside the mesh: "
            f"{name_rows(missed, row_labels(points))}. The points span {_bounding_box(coordinates)} and the mesh "
            f"{_bounding_box(geometry.outline(coordinates.shape[1]))}. Check the units and the order of the columns, "
            "or build a mesh that covers these points too."
        )
    return matrix


def _bounding_box(points: Array) -> str:
    return " x ".join(f"[{low:.8g}, {high:.8g}]" for low, high in zip(points.min(axis=0), points.max(axis=0)))
