"""The points, values and targets of `krige`, as plain arrays in one coordinate system."""

from typing import Any

import numpy as np
import pandas as pd

from spdefem._dtypes import native, unboxed, unwrapped
from spdefem._errors import InputError, name_rows, require, warn
from spdefem._tables import as_table, is_table
from spdefem._types import Array
from spdefem.mesh import Mesh, geometry_of, to_xyz
from spdefem.mesh.inputs import (
    EARTH_RADIUS,
    as_points,
    check_lonlat,
    crs_name,
    crs_of,
    east_then_north,
    geometry_column,
    is_geographic,
    is_swapped,
    lonlat_crs,
    row_labels,
    warn_if_degrees,
)
from spdefem.mesh.volume import require_thickness
from spdefem.model.columns import in_crs


def paired(points: Any, targets: Any) -> tuple[Any, Any]:
    """Both in pandas' types if they have labels, and with their coordinates in the same order."""
    points, targets = _labelled(points, "points"), _labelled(targets, "targets")
    if _has_names(points) and _has_names(targets):
        return points, _like(targets, points)
    if _has_shapes(points) or _has_shapes(targets):
        return _as_on_a_map(points), _as_on_a_map(targets)
    if _has_names(targets) and is_swapped(names := _column_names(targets)):
        warn(
            f"The columns of `targets` are {names}, and `points` has no names, so they are paired by position. "
            "Put both in the order x, y, or give both the same names."
        )
    return points, targets


def places_on_mesh(points: Any, targets: Any, mesh: Mesh) -> tuple[Array, Array]:
    """On a mesh with no CRS, that of the points holds for the targets too."""
    geometry = geometry_of(mesh)
    if mesh.crs is None and (crs := crs_of(points)) is not None and crs_of(targets) is not None:
        shapes = targets if isinstance(targets, pd.Series) else geometry_column(targets)
        assert shapes is not None
        targets = in_crs(shapes, lonlat_crs(crs) if geometry.geographic else crs)
    known, wanted = geometry.points(points), geometry.points(targets, "targets")
    if known.shape[1] != wanted.shape[1]:  # on a sphere, one may be in degrees and the other in space
        return geometry.positions(known), geometry.positions(wanted)
    return known, wanted


def places_without_mesh(
    points: Any, targets: Any, radius: float | None, planar: bool
) -> tuple[Array, Array, float | None]:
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
    if known.shape[1] > 1 and wanted.shape == (known.shape[1], 1):
        wanted = wanted.T
    if known.shape[1] != wanted.shape[1] or known.shape[1] not in ((1, 2, 3) if radius is None else (2,)):
        counts = "one coordinate, both two or both three" if radius is None else "two coordinates"
        raise InputError(
            f"`points` and `targets` must both have {counts}, "
            f"but their shapes are {known.shape} and {wanted.shape}. Pass only the coordinate columns."
        )
    if radius is not None:
        for name, given, places in ("points", points, known), ("targets", targets, wanted):
            check_lonlat(places, name, row_labels(given), _column_names(given))
    elif crs is None:
        warn_if_degrees("`points`", _column_names(points), known)
    if known.shape[1] == 3:
        call = "krige(points[:, {columns}], values, targets[:, {columns}])"
        require_thickness(known, "`points`", call, call)
    _refuse_far_targets(known, wanted, radius is not None, row_labels(targets))
    return known, wanted, radius


def _refuse_far_targets(known: Array, wanted: Array, on_sphere: bool, labels: Any) -> None:
    both = np.vstack([known, wanted])
    both = to_xyz(both) if on_sphere else both
    if known.shape[1] == 3:  # heights have a scale of their own
        both = both * [1, 1, np.ptp(known[:, :2], axis=0).max() / np.ptp(known[:, 2])]
    if np.ptp(both, axis=0).max() > 10 * np.ptp(both[: len(known)], axis=0).max():
        distances = np.abs(both[len(known) :] - both[: len(known)].mean(axis=0)).max(axis=1)
        raise InputError(
            f"`targets` lie far outside the data in {name_rows(distances > distances.max() / 3, labels)}: they span "
            f"{_box(wanted)} and `points` span {_box(known)}. Check their units, the order of their columns and any "
            "code for missing. To predict there all the same, use Model with Matern()."
        )


def _box(points: Array) -> str:
    return " × ".join(f"[{low:g}, {high:g}]" for low, high in zip(points.min(axis=0), points.max(axis=0)))


def _column_names(given: Any) -> list[str]:
    names = [str(name) for name in getattr(given, "columns", [])]
    return names if len(names) in (2, 3) and geometry_column(given) is None else []


def _labelled(given: Any, argument: str) -> Any:
    """Any kind of table as pandas', and an array of geometries as a series."""
    if isinstance(given, pd.api.extensions.ExtensionArray) and given.dtype.name == "geometry":
        return require("geopandas", "geo").GeoSeries(given)
    return as_table(given, argument) if is_table(given) else native(given)


def _has_names(given: Any) -> bool:
    """Whether it holds coordinates in named columns."""
    if isinstance(given, pd.Series):
        return given.name is not None and not _has_shapes(given)
    return isinstance(given, pd.DataFrame) and not _has_shapes(given)


def _has_shapes(given: Any) -> bool:
    if isinstance(given, pd.DataFrame | pd.Series):
        return geometry_column(pd.DataFrame(given)) is not None
    first = given[0] if isinstance(given, list | tuple | np.ndarray) and np.iterable(given) and len(given) else given
    return hasattr(first, "geom_type")


def _as_on_a_map(given: Any) -> Any:
    """Geometry is always x and then y, so columns that are paired with it must be too."""
    if isinstance(given, pd.DataFrame) and _has_names(given) and (order := east_then_north(given.columns)):
        return given.iloc[:, order]
    return given


def height_last(points: Any, targets: Any) -> tuple[Any, Any]:
    """Of three columns, that which is neither east nor north is the vertical one, wherever it stands."""
    if (
        _has_names(points)
        and _has_names(targets)
        and np.shape(points)[1:] == np.shape(targets)[1:] == (3,)
        and (flat := east_then_north(points.columns))
    ):
        order = [*sorted(flat), 3 - sum(flat)]
        return points.iloc[:, order], targets.iloc[:, order]
    return points, targets


def _like(targets: Any, points: Any) -> Any:
    """Targets that have the points' columns are read by name, whatever their order, case and other columns.

    So are those that call the same axes otherwise, as "longitude" is "lon".
    """
    if isinstance(targets, pd.Series):
        return targets
    points = pd.DataFrame(points)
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
    own, theirs = east_then_north(points.columns), east_then_north(targets.columns)
    if len(wanted) == len(given) == 3 and own and theirs:  # the one that is left is the height
        return targets.iloc[:, np.array([*theirs, 3 - sum(theirs)])[np.argsort([*own, 3 - sum(own)])]]
    return targets.iloc[:, [theirs[k] for k in own]] if len(wanted) == 2 and own and theirs else targets


def one_for_each(values: Any, points: Any, coordinates: Array) -> pd.Series:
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
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
        values = pd.Series(array, row_labels(points))
    elif isinstance(points, pd.DataFrame | pd.Series) and not values.index.equals(points.index):
        raise InputError(
            "`points` and `values` have different indexes. Align them, or pass values.to_numpy() to pair by position."
        )
    return unboxed(unwrapped(values), "`values`")
