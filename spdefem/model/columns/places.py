"""A column of points, in the coordinate system and the dimensions in which the model has them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spdefem._errors import require
from spdefem.mesh import geometry_of
from spdefem.mesh.inputs import crs_of, lonlat_crs, transformation, warn_of_heights
from spdefem.model.columns.uses import Use


def model_crs(values: pd.Series, uses: Sequence[Use]) -> Any:
    """The CRS to which new points must be brought. None if the data had none, or if every field's mesh has its own."""
    crs = crs_of(values)
    if crs is None or any(use.domain is None for use in uses):
        return crs
    meshes = [use.domain.mesh for use in uses if use.domain is not None]
    lacking = [geometry_of(mesh) for mesh in meshes if mesh is not None and mesh.crs is None]
    if not lacking:
        return None
    return lonlat_crs(crs) if all(each.geographic for each in lacking) else crs


def is_planar(uses: Sequence[Use]) -> bool:
    """Whether the points only place fields that take two coordinates."""
    if any(use.domain is None for use in uses):
        return False
    meshes = [use.domain.mesh for use in uses if use.domain is not None]
    return all(mesh is None or min(geometry_of(mesh).columns) <= 2 for mesh in meshes)


def in_crs(values: pd.Series, crs: Any) -> pd.Series:
    """Points with no CRS of their own are taken to be in it already."""
    if (move := transformation(crs_of(values), crs)) is None:
        return values
    shapes = np.asarray(values, dtype=object)
    return _like(values, shapely.transform(shapes, move, include_z=bool(shapely.has_z(shapes).any())), crs)


def flattened(values: pd.Series) -> pd.Series:
    """Without heights. One warning here saves one from every later step that would drop them."""
    shapes = np.asarray(values, dtype=object)
    if not shapely.is_valid_input(shapes).all() or not warn_of_heights(shapes, str(values.name), values.index):
        return values
    return _like(values, shapely.force_2d(shapes), crs_of(values))


def _like(values: pd.Series, shapes: Any, crs: Any) -> pd.Series:
    if values.dtype != object:
        shapes = require("geopandas", "geo").array.from_shapely(shapes, crs=crs)
    return pd.Series(shapes, values.index, name=values.name)
