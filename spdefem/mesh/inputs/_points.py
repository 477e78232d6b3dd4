"""Points in every form that users bring, as one checked array."""

from typing import Any

import numpy as np
import pandas as pd

from spdefem._dtypes import native
from spdefem._errors import InputError, name_rows, warn
from spdefem._tables import as_table, is_table
from spdefem._types import Array
from spdefem.mesh.inputs._axes import warn_if_swapped
from spdefem.mesh.inputs._crs import crs_of, transformation


def as_points(points: Any, name: str = "points", crs: str | None = None, *, heights: bool = False) -> Array:
    """Finite coordinates, one row per point, in `crs`.

    `points` is an array, a data frame of coordinates, shapely points, a GeoSeries or a GeoDataFrame.
    Errors call it `name`, and give columns by name and rows by index label. Shapely points keep z if `heights`.
    """
    return read_points(points, name, crs, single=False, heights=heights)[0]


def read_points(points: Any, name: str, crs: str | None, single: bool, heights: bool) -> tuple[Array, list[str]]:
    """`as_points`, and the columns' names. If `single` a flat pair is one point, and if `heights` z is kept."""
    labels = row_labels(points)
    table = _as_table(points, name, single)
    geometry = geometry_column(table)
    if geometry is not None:
        values, columns = _point_coordinates(geometry, name, labels, heights), [str(geometry.name)] * 3
        move = transformation(crs_of(geometry), crs)
        values = values if move is None else move(values)
    else:
        columns = [str(column) for column in table.columns]
        values = np.empty(table.shape)
        for k, column in enumerate(columns):
            values[:, k] = _numbers(table.iloc[:, k], f"Column {column!r} of {name}", labels)
    if not np.isfinite(values).all():
        bad = ~np.isfinite(values)
        k = int(bad.any(axis=0).argmax())
        raise InputError(
            f"Column {columns[k]!r} of {name} is missing or infinite in {name_rows(bad[:, k], labels)}. "
            "Drop those rows or fill in their coordinates."
        )
    return values, columns


def row_labels(data: Any) -> Any:
    return data.index if isinstance(data, pd.DataFrame | pd.Series) else None


def check_width(values: Array, allowed: tuple[int, ...], name: str) -> None:
    if values.shape[1] not in allowed:
        hint = " Transpose it." if len(values) in allowed and values.shape[1] > 3 else ""
        raise InputError(
            f"{name} must have one row per point and {' or '.join(map(str, allowed))} "
            f"coordinate column{'s' * (allowed != (1,))}, but its shape is {values.shape}.{hint}"
        )


def check_lonlat(points: Array, name: str, labels: Any = None, columns: list[str] | None = None) -> None:
    lon, lat = (columns or ["0", "1"])[:2]
    if (bad := np.abs(points[:, 0]) > 720).any():
        raise InputError(
            f"Column {lon!r} of {name} is no longitude in degrees in {name_rows(bad, labels)}: it reaches "
            f"{points[bad, 0][0]:g}. For projected coordinates use mesh_2d, or pass a GeoSeries with its CRS."
        )
    if (bad := np.abs(points[:, 1]) > 90 + 1e-9).any():
        raise InputError(
            f"Column {lat!r} of {name} has a latitude past 90 degrees in {name_rows(bad, labels)}. "
            "The columns are probably swapped: longitude comes first."
        )
    warn_if_swapped([lon, lat], name)


def warn_of_heights(shapes: Array, column: str, labels: Any) -> bool:
    """Whether any of the points has a height, which the caller drops. Files such as KML write 0 for none."""
    import shapely

    if not (raised := shapely.has_z(shapes)).any():
        return False
    heights = shapely.get_z(shapes[raised])
    raised[raised] = real = np.nan_to_num(heights) != 0
    if real.any():
        warn(
            f"The points in column {column!r} have heights, z from {np.nanmin(heights):g} to {np.nanmax(heights):g}, "
            f"in {name_rows(raised, labels)}, but only x and y are used. For a field in a volume, make three "
            "columns with geometry.get_coordinates(include_z=True), and call field(x, y, z) or krige on those. To drop "
            "the height without this warning, call force_2d() on the points."
        )
    return True


def warn_if_degrees(what: str, columns: list[str], places: Array) -> None:
    """The names are only a hint, heeded where a degree east is a quarter short of one north."""
    stems = [column[:3].lower().replace("lng", "lon") for column in columns[:2]]
    remedy = "Give `radius=6371` for the Earth in kilometres, or project" if len(columns) == 2 else "Project"
    if sorted(stems) == ["lat", "lon"] and 41 < np.median(np.abs(places[:, stems.index("lat")])) <= 90:
        warn(
            f"{what} has longitude and latitude ({', '.join(columns[:2])}), so distances in the plane are "
            f"distorted. {remedy} them first."
        )


def _as_table(points: Any, name: str, single: bool) -> pd.DataFrame:
    if isinstance(points, pd.DataFrame):
        return points
    if is_table(points) and not isinstance(points, dict):
        return as_table(points, name)
    points = native(points)
    if isinstance(points, pd.Series):
        return pd.DataFrame({0 if points.name is None else points.name: points.array})
    if crs_of(points) is not None:
        if isinstance(points, list | tuple):
            raise InputError(f"{name} is a list of tables. Bring them to one CRS and join them with pandas.concat.")
        return pd.DataFrame({"geometry": points})
    if isinstance(points, pd.api.extensions.ExtensionArray):  # GeoPandas' has a `geom_type` too, but is many shapes
        return pd.DataFrame({0: points})
    if hasattr(points, "geom_type"):
        points = list(getattr(points, "geoms", [points]))
    if isinstance(points, dict) or hasattr(points, "columns"):
        keys = points if isinstance(points, dict) else points.columns
        points = {key: pd.Series(np.atleast_1d(points[key])) for key in keys}
        return pd.DataFrame(points)
    try:
        array = np.atleast_1d(np.ma.filled(points.astype(float), np.nan) if np.ma.isMaskedArray(points) else points)
    except ValueError as error:
        raise InputError(f"{name} must have the same number of coordinates in every row.") from error
    if array.ndim > 2:
        raise InputError(f"{name} must have one row per point, but its shape is {array.shape}. Reshape it.")
    if single and array.shape in ((2,), (3,)) and array.dtype.kind in "iuf":
        array = array[None]
    return pd.DataFrame(array, copy=False)


def geometry_column(table: pd.DataFrame) -> pd.Series | None:
    if getattr(table, "active_geometry_name", None) in set(table.columns) - {None}:
        return table.geometry
    for k, dtype in enumerate(table.dtypes):
        if str(dtype) == "geometry":
            return table.iloc[:, k]
        if str(dtype) == "object" and hasattr(next(iter(table.iloc[:, k].dropna()), None), "geom_type"):
            return table.iloc[:, k]
    return None


def _point_coordinates(column: pd.Series, name: str, labels: Any, with_height: bool) -> Array:
    import shapely

    shapes = np.asarray(column, dtype=object)
    shapes = np.where(shapely.is_geometry(shapes), shapes, None)  # type: ignore[call-overload]
    other = shapely.get_type_id(shapes) > 0
    if other.any():
        raise InputError(
            f"Column {str(column.name)!r} of {name} holds a {shapes[other][0].geom_type}, not a point, in "
            f"{name_rows(other, labels)}. Use centroids, or averaging_projector for means over polygons and lines."
        )
    if not with_height:
        warn_of_heights(shapes, str(column.name), labels)
    with_height = with_height and bool(shapely.has_z(shapes).any())
    coordinates, rows = shapely.get_coordinates(shapes, include_z=with_height, return_index=True)
    values = np.full((len(shapes), coordinates.shape[1]), np.nan)
    values[rows] = coordinates
    return values


def _numbers(column: pd.Series, where: str, labels: Any) -> Array:
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind in "mM":
        raise InputError(f"{where} holds dates or durations. Convert them to numbers, such as days since the first.")
    if column.dtype.kind in "bc":
        raise InputError(f"{where} holds {column.dtype} values, not real numbers.")
    items = column.astype(object)
    if isinstance(next(iter(items), None), bytes):
        raise InputError(f"{where} holds bytes. If they are geometry, read the file with geopandas.read_parquet.")
    numbers = pd.to_numeric(items, errors="coerce")
    text = (numbers.isna() & items.notna()).to_numpy()
    if not text.any() and pd.api.types.infer_dtype(items) == "string":
        text = items.notna().to_numpy()
    if text.any():
        raise InputError(
            f"{where} holds text, such as {items[text].iloc[0]!r}, in {name_rows(text, labels)}. "
            "Convert it to numbers; if it has decimal commas, read the file with decimal=','."
        )
    return numbers.to_numpy(dtype=float, na_value=np.nan)
