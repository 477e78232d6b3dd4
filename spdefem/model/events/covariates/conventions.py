"""A DataArray's axes, values and CRS, as the CF conventions and GDAL define them."""

import importlib.util
import math
import warnings
from typing import Any

import numpy as np

from spdefem._errors import InputError, require, warn
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.mesh.inputs import LONLAT, crs_name
from spdefem.model.events.covariates.nodata import holds_code, warn_of_codes

_LONGITUDES, _LATITUDES = ("lon", "long", "longitude"), ("lat", "latitude")
_X_NAMES = ("x", *_LONGITUDES, "east", "easting", "projection_x_coordinate", "grid_longitude")
_Y_NAMES = ("y", *_LATITUDES, "north", "northing", "projection_y_coordinate", "grid_latitude")
_NODATA = ("_fillvalue", "missing_value", "fill_value", "nodata", "nodatavals", "nodata_value", "_nodata")
_MAPPING = {"crs_wkt", "spatial_ref", "grid_mapping_name"}
_KILOMETRES = ("km", "kilometer", "kilometers", "kilometre", "kilometres")
_FEW_CODES = 10
_BYTES_A_CELL = 24  # while it is decoded


def one_layer(grid: Any) -> Any:
    """A DataArray on the dimensions (y, x)."""
    if hasattr(grid, "data_vars"):
        grid = _only_variable(grid)
    grid = grid.squeeze()
    x, y = (
        [dim for dim in grid.dims if dim in grid.coords and _is_axis(grid[dim], *signs)]
        for signs in ((_X_NAMES, "east"), (_Y_NAMES, "north"))
    )
    if grid.ndim != 2 or len(x) != 1 or len(y) != 1:
        raise InputError(
            f"The DataArray must have two dimensions with coordinates, named x and y or lon and lat, but has "
            f"{grid.dims} with coordinates {list(grid.coords)}. Select one layer, or rename them."
        )
    require_memory(
        _BYTES_A_CELL * math.prod(grid.shape),
        "A raster of {:,} × {:,} cells".format(*grid.shape),
        "Cut it to the region, as with rioxarray.open_rasterio(path, masked=True).rio.clip_box(...), or coarsen it.",
    )
    return grid.transpose(*y, *x)


def cell_values(layer: Any, nodata: Any) -> Array:
    """Unpacked, with a mask where they are missing. `nodata` holds further codes, in the numbers that are stored."""
    stored = layer.to_numpy()
    declared = [value for name, value in layer.attrs.items() if str(name).lower() in _NODATA]
    missing = holds_code(stored, [*declared, nodata])
    if stored.dtype.kind not in "iuf":
        return np.ma.masked_array(stored, missing)
    numbers = _decoded(stored, {"_Unsigned": layer.attrs.get("_Unsigned")}) if stored.dtype.kind != "f" else stored
    missing |= holds_code(numbers, [*declared, nodata]) if numbers.dtype != stored.dtype else ~np.isfinite(numbers)
    missing |= _invalid(layer, numbers, missing)
    warn_of_codes(numbers, missing, *(layer[dim].to_numpy() for dim in layer.dims[::-1]))
    return np.ma.masked_array(_decoded(numbers, _packing(layer, numbers, missing)), missing)


def declared_crs(layer: Any) -> str | None:
    """That of its grid mapping or attributes; failing those, `LONLAT` if its axes say that they are in degrees."""
    y, x = (layer[dim] for dim in layer.dims)
    if (crs := _by_rioxarray(layer)) is not None:
        return _in_kilometres(crs) if str(x.attrs.get("units")).lower() in _KILOMETRES else crs
    if _in_degrees(x, _LONGITUDES, "east", 361) and _in_degrees(y, _LATITUDES, "north", 90):
        return LONLAT
    if (mapping := _mapping_name(layer)) and mapping not in layer.coords:
        warn(
            f"The raster names the grid mapping {mapping!r} but does not carry it, so it is taken to be in the "
            "model's CRS. Open its file with decode_coords='all', or give Raster(array, crs=...)."
        )
    return None


def _only_variable(dataset: Any) -> Any:
    """With the dataset's grid mappings and CRS, which a variable leaves behind."""
    dataset = dataset.set_coords([name for name, each in dataset.data_vars.items() if _MAPPING & set(each.attrs)])
    names = [name for name, each in dataset.data_vars.items() if each.ndim >= 2]
    if len(names) != 1:
        raise InputError(
            f"A raster is one variable, but the dataset has {names}. Choose one, as with "
            "xarray.open_dataset(path, decode_coords='all')[name]."
        )
    variable = dataset[names[0]]
    return variable.assign_attrs({"crs": dataset.attrs["crs"]} | variable.attrs) if "crs" in dataset.attrs else variable


def _is_axis(coordinate: Any, names: tuple[str, ...], direction: str) -> bool:
    said = (coordinate.name, coordinate.attrs.get("axis"), coordinate.attrs.get("standard_name"))
    return any(str(each).lower() in names for each in said) or _has_degrees(coordinate, direction)


def _has_degrees(coordinate: Any, direction: str) -> bool:
    """CF allows degrees_east, degree_E, degreesE and the like."""
    units = str(coordinate.attrs.get("units")).lower().replace("degrees", "degree").replace("_", "")
    return units in (f"degree{direction}", f"degree{direction[0]}")


def _in_degrees(coordinate: Any, names: tuple[str, ...], direction: str, most: float) -> bool:
    said = {str(each).lower() for each in (coordinate.name, coordinate.attrs.get("standard_name"))}
    named = bool(said & set(names)) or _has_degrees(coordinate, direction)
    return named and coordinate.dtype.kind in "iuf" and bool((abs(coordinate.to_numpy()) <= most + 1e-6).all())


def _decoded(stored: Array, attributes: dict[str, Any]) -> Array:
    if not (attributes := {name: value for name, value in attributes.items() if value is not None}):
        return stored
    xarray = require("xarray", "geo")
    with warnings.catch_warnings(), np.errstate(over="ignore"):
        warnings.simplefilter("ignore", xarray.SerializationWarning)
        return xarray.decode_cf(xarray.Dataset({"cells": (("y", "x"), stored, attributes)}))["cells"].to_numpy()


def _packing(layer: Any, numbers: Array, missing: Array) -> dict[str, Any]:
    """The scale and the offset that are still to be applied. xarray moves those that it has applied to `encoding`."""
    scale = _attribute(layer.attrs, ("scale_factor", "scales"), 1.0)
    offset = _attribute(layer.attrs, ("add_offset", "offsets"), 0.0)
    if (scale, offset) == (1, 0):
        return {}
    if not _as_stored(layer) and not (missing | (numbers == np.round(numbers))).all():
        warn(
            f"The raster has the scale_factor {scale:g} and the add_offset {offset:g}, but holds fractions, so it is "
            "taken to be unpacked already. If it is, delete those attributes. If not, apply them with xarray.decode_cf."
        )
        return {}
    return {"scale_factor": scale, "add_offset": offset}


def _attribute(attributes: Any, names: tuple[str, ...], otherwise: float) -> np.float64:
    name = next((name for name in names if attributes.get(name) is not None), None)
    try:
        return np.float64(otherwise if name is None else np.unique(np.asarray(attributes[name], float)).item())
    except (TypeError, ValueError) as error:
        raise InputError(f"The raster's attribute {name} must be one number, got {attributes[name]!r}.") from error


def _as_stored(layer: Any) -> bool:
    """Whether the values are a file's own. Arithmetic drops `encoding`, but may keep attributes that it made untrue."""
    return "dtype" in layer.encoding or "rasterio_dtype" in layer.encoding


def _invalid(layer: Any, numbers: Array, missing: Array) -> Array:
    """The cells outside CF's range of valid values."""
    if (limits := _valid_range(layer)) is None:
        return np.zeros_like(missing)
    outside = ((numbers < limits[0]) | (numbers > limits[1])) & ~missing
    if not _as_stored(layer) and numbers.dtype.kind == "f" and len(np.unique(numbers[outside])) > _FEW_CODES:
        warn(
            f"{outside.sum():,} cells of the raster lie outside its valid range, {limits[0]:g} to {limits[1]:g}. They "
            "are too varied to be codes for missing, so they are kept. Mask them, or delete that attribute."
        )
        return np.zeros_like(missing)
    return outside


def _valid_range(layer: Any) -> Array | None:
    """In the unit of the layer's values. It is stated in packed numbers, unless it is in floats beside integers."""
    attributes = layer.attrs
    given = attributes.get("valid_range", [attributes.get("valid_min"), attributes.get("valid_max")])
    given = [np.asarray(each) for each in given] if np.iterable(given) else []
    if len(given) != 2 or not (known := [each for each in given if each.dtype.kind in "iuf"]):
        return None
    limits = np.array([each if each.dtype.kind in "iuf" else end for each, end in zip(given, (-np.inf, np.inf))], float)
    if str(attributes.get("_Unsigned", layer.encoding.get("_Unsigned"))).lower() == "true":
        limits[np.isfinite(limits) & (limits < 0)] += 256.0 ** _stored_type(layer).itemsize
    unpacked = "scale_factor" in layer.encoding or "add_offset" in layer.encoding
    packing = layer.encoding if unpacked else attributes
    scale, offset = _attribute(packing, ("scale_factor",), 1.0), _attribute(packing, ("add_offset",), 0.0)
    if _stored_type(layer).kind != "f" and known[0].dtype.kind == "f":
        limits = limits if unpacked else (limits - offset) / scale
    elif unpacked:
        limits = limits * scale + offset
    return np.sort(limits) + 2e-7 * np.abs(limits[np.isfinite(limits)]).max(initial=0) * np.array([-1, 1])


def _stored_type(layer: Any) -> np.dtype:
    return np.dtype(layer.encoding.get("rasterio_dtype", layer.encoding.get("dtype", layer.dtype)))


def _mapping_name(layer: Any) -> str | None:
    return layer.encoding.get("grid_mapping", layer.attrs.get("grid_mapping"))


def _by_rioxarray(layer: Any) -> str | None:
    """rioxarray is slow to import, so only an array that declares something gets there."""
    mappings = [name for name, each in layer.coords.items() if _MAPPING & set(each.attrs)]
    if not mappings and not layer.attrs.get("crs"):
        return None
    if importlib.util.find_spec("rioxarray") is None:
        warn("The raster's CRS is taken to be the model's. To have it read, run: pip install \"spdefem[geo]\"")
        return None
    require("rioxarray", "geo")
    if mappings and _mapping_name(layer) not in mappings:
        layer = layer.rio.write_grid_mapping(mappings[0])
    try:
        crs = layer.rio.crs
    except (ValueError, RuntimeError) as error:
        raise InputError(f"The raster's CRS cannot be read ({error}). Give it as Raster(array, crs=...).") from error
    return crs_name(crs.to_wkt(version="WKT2_2019")) if crs else None


def _in_kilometres(crs: str) -> str:
    """CF states the unit on the axes, apart from the projection."""
    pyproj = require("pyproj", "geo")
    described = pyproj.CRS(crs).to_json_dict()
    plane = described.get("source_crs", described)
    if plane["type"] != "ProjectedCRS":
        return crs
    plane.pop("id", None)
    for axis in plane["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": "kilometre", "conversion_factor": 1000}
    return pyproj.CRS.from_json_dict(described).to_wkt()
