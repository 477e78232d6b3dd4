"""Coefficients that vary in space, read at the vertices of a mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._arguments import real_array
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.mesh import Mesh, geometry_of


def at_vertices(given: Any, mesh: Mesh, name: str, shape: tuple[int, ...] = ()) -> Array:
    """One value of this shape for each vertex: from an array of them, one for all, or a function of coordinates."""
    if callable(given):
        given = given(*geometry_of(mesh).vertex_places.T)
    values = real_array(given, name)
    if values.shape not in (shape, (mesh.size, *shape)):
        raise InputError(
            f"`{name}` must have the shape {(mesh.size, *shape)}, with a value for each vertex of the mesh (not for "
            f"each row of the data), but has {values.shape}."
        )
    values = np.broadcast_to(values, (mesh.size, *shape)).copy()
    if (bad := ~np.isfinite(values.reshape(mesh.size, -1)).all(axis=1)).any():
        raise InputError(
            f"`{name}` is missing or infinite at the vertices in {name_rows(bad)}. It is needed on the whole mesh: "
            "in the outer ring the nearest known value will do."
        )
    return values


def covariates_at_vertices(given: Any, mesh: Mesh, name: str) -> dict[str, Array]:
    """Named covariates from a dictionary, a data frame, a series or the columns of a matrix."""
    if given is None:
        return {}
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if not isinstance(given, Mapping | pd.DataFrame):
        matrix = given.toarray() if hasattr(given, "toarray") else given
        given = dict(enumerate(np.transpose(matrix), 1)) if np.ndim(matrix) == 2 else {1: matrix}
    found = {str(key): at_vertices(each, mesh, f"{name}[{key!r}]") for key, each in given.items()}
    for key, values in found.items():
        if np.ptp(values[mesh.inner]) <= 1e-12 * abs(values).max():
            raise InputError(f"`{name}[{key!r}]` is constant on the region of interest. Leave it out.")
    return found
