"""A default mesh for data and the places where they are to be predicted."""

from typing import Any

import numpy as np

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.mesh import Mesh, mesh_1d, mesh_2d
from spdefem.mesh.inputs import as_points, crs_of


def covering_mesh(points: Any, targets: Any) -> Mesh:
    """A mesh whose resolution follows the points, and which reaches the targets."""
    crs = crs_of(points)
    known, wanted = as_points(points, crs=crs), as_points(targets, name="targets", crs=crs)
    if len(known) < 2 or not np.ptp(known, axis=0).any():
        raise InputError("`points` must hold at least two different places.")
    if known.shape[1] == 2 and wanted.shape == (2, 1):
        wanted = wanted.T
    if known.shape[1] != wanted.shape[1] or known.shape[1] > 2:
        raise InputError(
            f"`points` and `targets` must both have one coordinate or both have two, but their shapes are "
            f"{known.shape} and {wanted.shape}. Pass only the coordinate columns."
        )
    both = np.vstack([known, wanted])
    if np.ptp(both, axis=0).max() > 10 * np.ptp(known, axis=0).max():
        raise InputError(
            f"`targets` lie far outside the data: they span {_box(wanted)} and `points` span {_box(known)}. "
            "Check their units and the order of their columns, or pass a `mesh` that covers both."
        )
    if known.shape[1] == 1:
        low, span = both.min(), np.ptp(both)
        return mesh_1d(low + span * np.linspace(-0.5, 1.5, 2 * int(np.clip(2 * len(known), 200, 2000)) + 1))
    import shapely

    corners = shapely.get_coordinates(shapely.convex_hull(shapely.linestrings(both)))
    return mesh_2d(np.vstack([known, corners]), crs=crs)


def _box(points: Array) -> str:
    return " × ".join(f"[{low:g}, {high:g}]" for low, high in zip(points.min(axis=0), points.max(axis=0)))
