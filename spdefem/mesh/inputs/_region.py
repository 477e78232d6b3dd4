"""Regions and lines in every form that users bring, as valid shapely geometry. shapely is imported on use."""

from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.mesh.inputs._crs import crs_name, crs_of, transformation
from spdefem.mesh.inputs._lonlat import on_the_map
from spdefem.mesh.inputs._points import as_points, check_width, geometry_column, row_labels
from spdefem.mesh.inputs._shapes import POLYGON, densified, parts, repaired


def as_region(region: Any, name: str = "region", crs: str | None = None, lonlat: bool = False) -> Any:
    """One valid polygon or multipolygon in `crs`.

    `region` is a shapely geometry, anything with `__geo_interface__`, a ring of coordinates, or several of these
    (a list, GeoSeries or GeoDataFrame), which are joined. If `lonlat`, longitudes come back in [-180, 180].
    """
    import shapely

    pieces = parts(as_shapes(region, name, crs, lonlat, rings=True), POLYGON)
    if not len(pieces):
        raise InputError(f"{name} encloses no area. Give a polygon, or a ring of three or more points not on one line.")
    return pieces[0] if len(pieces) == 1 else shapely.union_all(pieces)


def as_shapes(shapes: Any, name: str, crs: str | None = None, lonlat: bool = False, rings: bool = False) -> Array:
    """An array of valid geometries. Bare coordinates are a polygon if `rings` or if they close, else a line."""
    import shapely

    if isinstance(shapes, list | tuple) and (first := crs_of(shapes)) is not None:  # each may have its own CRS
        return np.concatenate([as_shapes(each, name, crs or crs_name(first), lonlat, rings) for each in shapes])
    items = _geometries(shapes, name, rings)
    found, labels = np.empty(len(items), dtype=object), row_labels(shapes)
    found[:] = items
    if rings:
        loops = np.isin(shapely.get_type_id(found), (1, 2)) & shapely.is_closed(found)
        loops &= shapely.get_num_points(found) > 3
        found[loops] = [shapely.Polygon(loop.coords) for loop in found[loops]]
    found = shapely.force_2d(found)
    if (move := transformation(crs_of(shapes), crs)) is not None:
        bounds = shapely.total_bounds(found)  # straight edges bend in the new system, so they need more vertices
        step = np.hypot(*(bounds[2:] - bounds[:2])) / 200
        found = shapely.transform(densified(found, step) if 0 < step < np.inf else found, move)
    coordinates, owners = shapely.get_coordinates(found, return_index=True)
    if len(lost := owners[~np.isfinite(coordinates).all(axis=1)]):
        rows = name_rows(np.isin(np.arange(len(found)), lost), labels)
        raise InputError(f"{name} has missing or infinite coordinates in {rows}. Check the geometry and its CRS.")
    if lonlat:
        found[:] = [shape if shape is None else on_the_map(shape, name) for shape in found]
    for k in np.flatnonzero(~shapely.is_valid(found) & ~shapely.is_missing(found)):
        found[k] = repaired(found[k], name if len(found) == 1 else f"{name} (row {k if labels is None else labels[k]})")
    return found


def geometry_table(given: Any) -> pd.Series | None:
    """The geometries, if they come as a series or in a data frame."""
    if isinstance(given, pd.Series):
        return given
    return geometry_column(given) if isinstance(given, pd.DataFrame) else None


def as_intervals(intervals: Any, name: str) -> Array:
    ends = as_points(intervals, name=name)
    ends = ends.T if ends.shape == (2, 1) else ends
    if ends.shape[1] != 2 or not len(ends):
        raise InputError(f"On a line, {name} must be (start, end) or rows of those, but its shape is {ends.shape}.")
    if (bad := ends[:, 1] <= ends[:, 0]).any():
        raise InputError(f"{name} must end after it starts, but does not in {name_rows(bad, row_labels(intervals))}.")
    return ends


def joined_intervals(intervals: Array) -> Array:
    starts, ends = intervals[np.argsort(intervals[:, 0])].T
    ends = np.maximum.accumulate(ends)
    apart = starts[1:] > ends[:-1]
    return np.column_stack([starts[np.r_[True, apart]], ends[np.r_[apart, True]]])


def _geometries(shapes: Any, name: str, rings: bool) -> list[Any]:
    import shapely

    if shapes is None or isinstance(shapes, shapely.Geometry):
        return [shapes]
    if isinstance(shapes, str | bytes) or np.isscalar(shapes):
        raise InputError(f"{name} must be geometry or coordinates, not {shapes!r:.60}. Read files with geopandas.")
    if isinstance(shapes, pd.DataFrame) and (column := geometry_column(shapes)) is not None:
        shapes = column
    if isinstance(shapes, pd.Series) and shapes.dtype.kind == "O":
        shapes = [None if missing else item for item, missing in zip(shapes, shapes.isna())]
    mapping = getattr(shapes, "__geo_interface__", shapes)
    if isinstance(mapping, dict) and "type" in mapping:
        return _from_geojson(mapping, name, rings)
    if not hasattr(shapes, "columns") and not isinstance(shapes, dict) and np.iterable(shapes):
        shapes = shapes if isinstance(shapes, np.ndarray) else list(shapes)
        if not len(shapes) or _is_shape(shapes[0]):
            return [shape for item in shapes for shape in _geometries(item, name, rings)]
    coordinates = as_points(shapes, name=name)
    check_width(coordinates, (2,), name)
    if len(coordinates) < 2 + rings:
        raise InputError(f"{name} needs at least {2 + rings} points, but has {len(coordinates)}.")
    closed = rings or (len(coordinates) > 3 and (coordinates[0] == coordinates[-1]).all())
    return [shapely.Polygon(coordinates) if closed else shapely.LineString(coordinates)]


def _is_shape(item: Any) -> bool:
    """Whether an item of a sequence is a whole geometry rather than one vertex."""
    if item is None or isinstance(item, dict) or hasattr(item, "__geo_interface__") or hasattr(item, "columns"):
        return True
    return np.iterable(item) and any(np.iterable(part) and not isinstance(part, str) for part in item)


def _from_geojson(mapping: dict[str, Any], name: str, rings: bool) -> list[Any]:
    import shapely

    if "features" in mapping:
        return [shape for feature in mapping["features"] for shape in _geometries(feature, name, rings)]
    if mapping["type"] == "Feature":
        return _geometries(mapping.get("geometry"), name, rings)
    try:
        return [shapely.geometry.shape(mapping)]
    except (shapely.errors.ShapelyError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} is not a GeoJSON geometry: {error}") from error
