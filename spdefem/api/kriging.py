"""Kriging in one call."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, require, warn
from spdefem._types import Array
from spdefem.adaptive import has_broader_scale, sd_of_equal_values
from spdefem.api.fit import Fit
from spdefem.api.model import Model
from spdefem.effects import Matern
from spdefem.families import Gaussian
from spdefem.inference import Settings
from spdefem.mesh import Mesh, geometry_of, to_xyz
from spdefem.mesh.inputs import (
    EARTH_RADIUS,
    as_points,
    check_lonlat,
    crs_name,
    crs_of,
    geometry_column,
    is_geographic,
    lonlat_crs,
    row_labels,
    warn_if_degrees,
)
from spdefem.model import as_table, find_repeats, with_geometry
from spdefem.priors import LogNormal, Setting

_CLEAR_GAIN = 5.0  # in log marginal likelihood
_ATTRIBUTES = {
    "field.range": "range",
    "field.sigma": "sigma",
    "family.sigma": "noise",
    "broad.range": "broad_range",
    "broad.sigma": "broad_sigma",
}


def krige(
    points: Any,
    values: Any,
    targets: Any,
    *,
    mesh: Mesh | None = None,
    range: Setting = None,
    sigma: Setting = None,
    scale: str = "link",
    radius: float | None = None,
) -> pd.DataFrame:
    """Predict at `targets` from `values` at `points`, by an intercept, a Matérn field and Gaussian noise.

    With no `mesh`, `range` or `sigma`, a second field is added if the data clearly vary on a much broader scale too.

    Parameters
    ----------
    points, targets
        Coordinates on a line or a plane: arrays, data frames, dicts, shapely points or GeoSeries. The columns of
        `targets` are matched to those of `points` by name, or failing that by position.
    values
        One number for each point. Missing ones are left out, and so are rows that were entered twice.
    mesh
        By default the fit chooses one, and the answer is that of the continuous Matérn field.
    range, sigma
        Of the field: numbers, priors, or None for the defaults.
    scale
        ``"link"`` for the surface, ``"observation"`` for a new measurement with its noise.
    radius
        The two columns are longitude and latitude on a sphere of this radius, and `range` is in its unit. Points with
        a geographic CRS are on the Earth, in kilometres, unless `range` is given without `radius`.

    Returns
    -------
    What `Fit.predict` returns, on the index of `targets`. Its ``attrs`` hold the posterior medians of the field's
    ``range`` and ``sigma``, and of the standard deviation of the ``noise``; and ``broad_range`` and
    ``broad_sigma`` if there is a second field.
    """
    points = _labelled(points, "points")
    targets = _like(_labelled(targets, "targets"), points)
    if mesh is None:
        known, wanted, radius = _places(points, targets, radius, planar=range is not None and radius is None)
    else:
        geometry = geometry_of(mesh)
        known, wanted = geometry.points(points), geometry.points(targets, "targets")
        if known.shape[1] != wanted.shape[1]:  # on a sphere, one may be in degrees and the other in space
            known, wanted = geometry.positions(known), geometry.positions(wanted)
    values = _one_for_each(values, points, known)
    data = _without_copies(_frame(known).set_axis(values.index).assign(values=values.array))
    noise = sd_of_equal_values(values, "values") if mesh is None else None
    sigma = noise if sigma is None else sigma
    fit = _fitted(data, {"field": Matern(mesh, range=range, sigma=sigma, radius=radius)}, noise)  # type: ignore[arg-type]
    if mesh is None and range is None and sigma is None:
        fit = _with_broad_field(fit, data, radius)
    fit._warn()
    index = targets.index if isinstance(targets, pd.DataFrame | pd.Series) else pd.RangeIndex(len(wanted))
    result = fit.predict(_frame(wanted).set_axis(index), scale)
    result = with_geometry(
        result, targets.to_frame(targets.name or "geometry") if isinstance(targets, pd.Series) else targets
    )
    medians = {"field.range": range, "field.sigma": sigma, "family.sigma": noise, **fit.hyper["q0.5"]}
    result.attrs = {key: float(medians[name]) for name, key in _ATTRIBUTES.items() if name in medians}
    return result


def _without_copies(data: pd.DataFrame) -> pd.DataFrame:
    """A value repeated exactly at its place says nothing new of the surface, and would drive the noise to 0."""
    if not pd.api.types.is_numeric_dtype(data["values"]):
        return data
    table = data.to_numpy(float, na_value=np.nan)
    rows = np.flatnonzero(np.isfinite(table[:, -1]))
    repeats = find_repeats(table[rows, -1], list(table[rows, :-1].T))
    if repeats is None or not (repeats.suspect or repeats.noiseless):
        return data
    if repeats.suspect:
        warn(f"{repeats.describe(data.index[rows])}. The copies are left out. Drop them to avoid this warning.")
    return data[~np.isin(np.arange(len(data)), rows[repeats.copies])]


def _fitted(data: pd.DataFrame, fields: dict[str, Matern], noise: float | None = None) -> Fit:
    """Without its warnings, which only the fit that is kept should give."""
    calls = " + ".join(f"{name}({', '.join(data.columns[:-1])})" for name in fields)
    model = Model(f"values ~ {calls}", data, Gaussian(noise), fields)
    settings = Settings(model._problem.default_strategy)
    return Fit(model, settings, model._infer(settings, None, None, "auto"))


def _with_broad_field(fit: Fit, data: pd.DataFrame, radius: float | None) -> Fit:
    """The fit with a second field of a longer range, if the data clearly call for one."""
    seen, field_range = data.dropna().to_numpy(float), float(fit.hyper.loc["field.range", "q0.5"])
    positions = seen[:, :-1] if radius is None else radius * to_xyz(seen[:, :-1])
    if not has_broader_scale(positions, seen[:, -1], field_range):
        return fit
    ranges = {"field": field_range, "broad": 10 * field_range}
    both = _fitted(
        data, {name: Matern(range=LogNormal(np.log(each), 1), radius=radius) for name, each in ranges.items()}
    )
    return both if both.log_marginal_likelihood > fit.log_marginal_likelihood + _CLEAR_GAIN else fit


def _places(points: Any, targets: Any, radius: float | None, planar: bool) -> tuple[Array, Array, float | None]:
    """The points and the targets in one system, and the radius if that is a sphere's."""
    crs = crs_name(crs_of(points))
    if crs is not None and is_geographic(crs) and planar:
        warn(
            f"The coordinates are longitude and latitude ({crs:.40}), so distances on a planar mesh are distorted. "
            "Give `radius=6371` with `range` in kilometres, or project them first."
        )
    elif crs is not None and (radius is not None or is_geographic(crs)):
        crs, radius = lonlat_crs(crs_of(points)), EARTH_RADIUS if radius is None else radius
    known, wanted = as_points(points, crs=crs), as_points(targets, "targets", crs)
    if len(known) < 2 or not np.ptp(known, axis=0).any():
        raise InputError("`points` must hold at least two different places.")
    if known.shape[1] == 2 and wanted.shape == (2, 1):
        wanted = wanted.T
    if known.shape[1] != wanted.shape[1] or known.shape[1] not in ((1, 2) if radius is None else (2,)):
        counts = "one coordinate or both have two" if radius is None else "two coordinates"
        raise InputError(
            f"`points` and `targets` must both have {counts}, "
            f"but their shapes are {known.shape} and {wanted.shape}. Pass only the coordinate columns."
        )
    if radius is not None:
        for name, given, places in ("points", points, known), ("targets", targets, wanted):
            check_lonlat(places, name, row_labels(given), _column_names(given))
    elif crs is None:
        warn_if_degrees("`points`", _column_names(points), known)
    _refuse_far_targets(known, wanted, radius is not None)
    return known, wanted, radius


def _refuse_far_targets(known: Array, wanted: Array, on_sphere: bool) -> None:
    both = np.vstack([known, wanted])
    both = to_xyz(both) if on_sphere else both
    if np.ptp(both, axis=0).max() > 10 * np.ptp(both[: len(known)], axis=0).max():
        raise InputError(
            f"`targets` lie far outside the data: they span {_box(wanted)} and `points` span {_box(known)}. "
            "Check their units and the order of their columns. To predict there all the same, use Model with Matern()."
        )


def _box(points: Array) -> str:
    return " × ".join(f"[{low:g}, {high:g}]" for low, high in zip(points.min(axis=0), points.max(axis=0)))


def _column_names(given: Any) -> list[str]:
    names = [str(name) for name in getattr(given, "columns", [])]
    return names if len(names) == 2 and geometry_column(given) is None else []


def _frame(places: Array) -> pd.DataFrame:
    return pd.DataFrame(places, columns=["x", "y", "z"][: places.shape[1]])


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
