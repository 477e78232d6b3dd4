"""Coordinate reference systems. pyproj is needed only to move between two of them."""

import importlib.util
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from spdefem._errors import InputError, require
from spdefem._types import Array

LONLAT = "lonlat"  # as a target: longitude and latitude on whichever datum the input has

EARTH_RADIUS = 6371.0  # km
_BEYOND_USE = 1000  # in the unit of a projected CRS


def crs_name(crs: Any) -> str | None:
    """A CRS in any form that pyproj reads, as a string."""
    if crs is None:
        return None
    if isinstance(crs, str | int) and importlib.util.find_spec("pyproj") is None:
        return crs if isinstance(crs, str) else f"EPSG:{crs}"
    pyproj = require("pyproj", "geo")
    try:
        return pyproj.CRS.from_user_input(crs).to_string()
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"crs={crs!r} is not a coordinate reference system. Give one such as 'EPSG:28992'.") from error


def crs_of(data: Any) -> Any:
    """The CRS that geo-input carries, or None. Of several in a list, the first."""
    if isinstance(data, list | tuple):
        return next((crs for item in data if hasattr(item, "crs") and (crs := crs_of(item)) is not None), None)
    if hasattr(data, "iloc") and data.ndim == 2:
        found = [crs_of(data.iloc[:, k]) for k, dtype in enumerate(data.dtypes) if str(dtype) == "geometry"]
        return (getattr(data, "crs", None) if len(found) > 1 else None) or next(iter(found), None)
    values = getattr(data, "array", data)
    return values.crs if str(getattr(values, "dtype", "")) == "geometry" else None


def is_geographic(crs: str, otherwise: bool = False) -> bool:
    """Whether it is in longitude and latitude. Without pyproj, all but the commonest get the answer `otherwise`."""
    if importlib.util.find_spec("pyproj") is None:
        return otherwise or crs.upper() in ("EPSG:4326", "EPSG:4269", "EPSG:4258", "OGC:CRS84")
    return require("pyproj", "geo").CRS(crs).is_geographic


def are_stray_degrees(places: Array, crs: str) -> bool:
    """Whether places could be longitudes and latitudes, and are far outside the area of use of a projected `crs`."""
    if (np.abs(places) > [360, 90]).any() or importlib.util.find_spec("pyproj") is None:
        return False
    system = require("pyproj", "geo").CRS(crs)
    if not system.is_projected or system.area_of_use is None:
        return False
    box = _transformer(lonlat_crs(system), system).transform_bounds(*system.area_of_use.bounds)
    low, high = np.reshape(box, (2, 2))
    outside = (places < low - _BEYOND_USE) | (places > high + _BEYOND_USE)
    return bool(np.isfinite(box).all() and outside.any(axis=1).all())


def lonlat_crs(source: Any) -> Any:
    """Longitude and latitude in degrees from Greenwich, on the datum of `source` if it has them."""
    geodetic = source.geodetic_crs
    usual = geodetic is not None and geodetic.axis_info[0].unit_name == "degree"
    return geodetic if usual and geodetic.prime_meridian.longitude == 0 else "EPSG:4326"


def transformation(source: Any, target: Any) -> Callable[[Array], Array] | None:
    """The function that takes coordinates from `source` to `target`, or None if they need no change."""
    if source is None or target is None:
        return None
    own_datum = isinstance(target, str) and target == LONLAT  # a CRS object would look the word up, which is slow
    transformer = _transformer(source, lonlat_crs(source) if own_datum else target)
    if transformer is None:
        return None
    return lambda xy: np.column_stack([*transformer.transform(xy[:, 0], xy[:, 1]), xy[:, 2:]])


@lru_cache(maxsize=16)
def _transformer(source: Any, target: Any) -> Any:
    """Kept, since the search for a shift between two datums takes much longer than a prediction."""
    pyproj = require("pyproj", "geo")
    goal = pyproj.CRS(target)
    if goal.equals(source, ignore_axis_order=True):
        return None
    try:
        return pyproj.Transformer.from_crs(source, goal, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"Coordinates in {source.name} cannot be transformed to {goal.name}: {error}") from error
