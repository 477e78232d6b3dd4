"""Kriging in one call."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, require
from spdefem._types import Array
from spdefem.api.covering import covering_mesh
from spdefem.api.model import Model
from spdefem.effects import Matern
from spdefem.fem import projector
from spdefem.mesh import Mesh, geometry_of
from spdefem.mesh.inputs import geometry_column
from spdefem.model import as_table, with_geometry
from spdefem.priors import Setting


def krige(
    points: Any,
    values: Any,
    targets: Any,
    *,
    mesh: Mesh | None = None,
    range: Setting = None,
    sigma: Setting = None,
    scale: str = "link",
) -> pd.DataFrame:
    """Predict at `targets` from `values` at `points`, by an intercept, a Matérn field and Gaussian noise.

    Parameters
    ----------
    points, targets
        Coordinates on a line or a plane: arrays, data frames, dicts, shapely points or GeoSeries. The columns of
        `targets` are matched to those of `points` by name, or failing that by position.
    values
        One number for each point. Missing ones are left out.
    mesh
        By default one is built around the points and the targets. Pass one from `mesh_sphere` to krige on the sphere.
    range, sigma
        Of the field: numbers, priors, or None for the defaults.
    scale
        ``"link"`` for the surface, ``"observation"`` for a new measurement with its noise.

    Returns
    -------
    What `Fit.predict` returns, on the index of `targets`.
    """
    points = _labelled(points, "points")
    targets = _like(_labelled(targets, "targets"), points)
    mesh = covering_mesh(points, targets) if mesh is None else mesh
    geometry = geometry_of(mesh)
    known, wanted = geometry.points(points), geometry.points(targets, "targets")
    data = pd.DataFrame({"values": _one_for_each(values, points, known)})
    at_targets = projector(mesh, wanted)
    field = Matern(mesh, range=range, sigma=sigma)
    model = Model("values ~ field", data, effects={"field": field}, projectors={"field": projector(mesh, known)})
    index = targets.index if isinstance(targets, pd.DataFrame | pd.Series) else pd.RangeIndex(len(wanted))
    result = model.fit().predict(pd.DataFrame(index=index), scale, projectors={"field": at_targets})
    return with_geometry(
        result, targets.to_frame(targets.name or "geometry") if isinstance(targets, pd.Series) else targets
    )


def _labelled(given: Any, argument: str) -> Any:
    """Any kind of table as pandas', and an array of geometries as a series."""
    if isinstance(given, pd.api.extensions.ExtensionArray) and given.dtype.name == "geometry":
        return require("geopandas", "geo").GeoSeries(given)
    named = isinstance(given, Mapping) or hasattr(type(given), "columns")
    return as_table(given, argument) if named or getattr(getattr(given, "dtype", None), "names", None) else given


def _like(targets: Any, points: Any) -> Any:
    """Targets that have the points' columns are read by name, whatever their order, case and other columns."""
    points = points.to_frame() if isinstance(points, pd.Series) and points.name is not None else points
    if not all(isinstance(each, pd.DataFrame) and geometry_column(each) is None for each in (points, targets)):
        return targets
    if points.columns.isin(targets.columns).all():
        return targets[list(points.columns)]
    wanted, given = ([str(name).strip().casefold() for name in each.columns] for each in (points, targets))
    if all(given.count(name) == 1 for name in wanted):
        return targets.iloc[:, [given.index(name) for name in wanted]]
    if len(wanted) == len(given) and any(name in given and given[k] != name for k, name in enumerate(wanted)):
        raise InputError(
            f"`points` has the columns {list(points.columns)} and `targets` has {list(targets.columns)}, "
            "which seem to be in another order. Give them the same names."
        )
    return targets


def _one_for_each(values: Any, points: Any, coordinates: Array) -> pd.Series:
    if isinstance(values := _labelled(values, "values"), pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, list | tuple):
        values = pd.Series(values).to_numpy()
    if isinstance(values, np.ndarray) and values.shape[1:] == (1,):
        values = values[:, 0]
    if np.shape(values) != (len(coordinates),):
        raise InputError(
            f"`values` must hold one number for each of {len(coordinates)} points, but has shape {np.shape(values)}."
        )
    if not isinstance(values, pd.Series):
        return pd.Series(
            np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
        )
    if isinstance(points, pd.DataFrame | pd.Series) and not values.index.equals(points.index):
        raise InputError(
            "`points` and `values` have different indexes. Align them, or pass values.to_numpy() to pair by position."
        )
    return values
