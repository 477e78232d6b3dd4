"""The checked polygons of some areas, and their sizes in any CRS."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spdefem._errors import InputError, name_rows, require
from spdefem._types import Array
from spdefem.mesh.inputs import (
    EARTH_RADIUS,
    LONLAT,
    POLYGON,
    is_geographic,
    on_the_map,
    owned_edges,
    owned_parts,
    parts,
    pieces_of,
)

_OUTLINE_STEP = 1e-4  # in radians of the Earth; a projection bends such an edge by 1 cm
_BATCH = 20_000  # cells whose edges are held at once


@dataclass(frozen=True, eq=False)
class AreaPolygons:
    """Valid polygons. If `geographic`, they lie from −180 to 180, and were given from the longitudes `west` on."""

    shapes: Array
    labels: pd.Series
    crs: str | None
    geographic: bool
    west: Array

    @classmethod
    def of(cls, geometry: pd.Series, labels: pd.Series, crs: str | None) -> "AreaPolygons":
        geographic = crs is not None and (crs == LONLAT or is_geographic(crs))
        shapes = _polygons(geometry.to_numpy(object), labels, geographic)
        west, _, east, _ = shapely.bounds(shapes).T
        west = np.where((west < -180) | (east > 180), west, -180.0)
        return cls(all_on_the_map(shapes) if geographic else shapes, labels, crs, geographic, west)

    def refuse(self, bad: Array, fault: str, remedy: str) -> None:
        refuse_areas(bad, self.labels, fault, remedy)

    def totals(self, owner: Any, values: Any = None) -> Array:
        return np.bincount(owner, values, len(self.shapes))

    @cached_property
    def pliable(self) -> Array:
        """With vertices enough for the edges to bend with a projection."""
        return shapely.segmentize(self.shapes, _OUTLINE_STEP * radian(self.crs))


@dataclass(frozen=True)
class Ruler:
    """Measures by Green's theorem, in km² if `spherical`, after a `move` of edges no longer than `step`."""

    spherical: bool
    move: Callable[[Array], Array] | None = None
    step: float = np.inf

    def polygons(self, shapes: Array) -> Array:
        return self._enclosed(*owned_edges(shapely.orient_polygons(shapes), POLYGON), len(shapes))

    def rectangles(self, bounds: Array) -> Array:
        return np.concatenate([self._batch(each) for each in np.array_split(bounds, len(bounds) // _BATCH + 1)])

    def _batch(self, bounds: Array) -> Array:
        ring = bounds[:, [[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]]]
        edges = np.stack([ring[:, :-1], ring[:, 1:]], axis=2).reshape(-1, 2, 2)
        return self._enclosed(edges, np.arange(len(edges)) // 4, len(bounds))

    def _enclosed(self, edges: Array, owner: Array, count: int) -> Array:
        if self.move is not None:
            edges, source = pieces_of(edges, self.step)
            edges, owner = self.move(edges.reshape(-1, 2)).reshape(-1, 2, 2), owner[source]
        level = np.zeros(count)  # some y of each shape: heights are taken from it, or from the pole nearest to it
        level[owner] = edges[:, 0, 1]
        with np.errstate(invalid="ignore"):
            (width, rise), middle = (edges[:, 1] - edges[:, 0]).T, edges[:, :, 1].mean(axis=1)
            if not self.spherical:
                return np.abs(np.bincount(owner, width * (middle - level[owner]), count))
            height = np.sin(np.radians(middle)) * np.sinc(rise / 360) - np.copysign(1, level[owner])
            width = np.radians(width - 360 * np.round(width / 360))
            return EARTH_RADIUS**2 * np.abs(np.bincount(owner, width * height, count))


def refuse_areas(bad: Any, labels: pd.Series, fault: str, remedy: str) -> None:
    """If the mask marks any areas, name them between the fault and the remedy."""
    if bad.any():
        raise InputError(f"{fault} area{name_rows(bad, labels).removeprefix('row')}. {remedy}")


def _polygons(given: Array, labels: pd.Series, geographic: bool) -> Array:
    shapes = shapely.force_2d(np.where(shapely.is_geometry(given), given, np.array(None)))
    hollow = (shapely.get_dimensions(shapes) != POLYGON) | shapely.is_empty(shapes)
    refuse_areas(
        hollow, labels, "`areas` has no polygon, or an empty one, for", "Give each a polygon, or drop those rows."
    )
    west, _, east, _ = shapely.bounds(shapes).T
    over_date_line = geographic & (east - west > 180) & np.isfinite(east - west)  # `on_the_map` judges these
    if (invalid := ~shapely.is_valid(shapes) & ~over_date_line).any():
        fault = f"`areas` has an invalid polygon ({shapely.is_valid_reason(shapes[invalid][0])}) for"
        refuse_areas(invalid, labels, fault, "Mend it with areas.make_valid() or shapely.make_valid.")
    for k in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        shapes[k] = shapely.union_all(parts(shapes[k], POLYGON))
    return shapes


def all_on_the_map(shapes: Array) -> Array:
    west, south, east, north = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for k in np.flatnonzero((west < -180) | (east > np.minimum(180, west + 180)) | (south < -90) | (north > 90)):
        shapes[k] = on_the_map(shapes[k], "`areas`")
    return shapes


def radian(crs: str | None) -> float:
    """The length of a radian of the Earth in the unit of the CRS."""
    if crs == LONLAT:
        return float(np.degrees(1))
    system = require("pyproj", "geo").CRS(crs)
    return (1 if system.is_geographic else 1000 * EARTH_RADIUS) / system.axis_info[0].unit_conversion_factor


def mended(shapes: Array) -> Array:
    """Rings that touched may cross by a hair once they have been moved."""
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    return shapes


def clipped(shapes: Array, boxes: Any) -> Array:
    """Without the lines and points where the two only touch."""
    pieces, owner = owned_parts(shapely.intersection(shapes, boxes), POLYGON)
    clipped = np.full(len(shapes), shapely.MultiPolygon())
    return shapely.multipolygons(pieces, indices=owner, out=clipped) if len(pieces) else clipped
