"""A raster as a covariate: looked up in its own coordinates, whichever the model has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from spdefem._errors import InputError, require
from spdefem._types import Array
from spdefem.mesh.inputs import LONLAT, is_geographic, lonlat_crs, on_the_map, transformation
from spdefem.model.events.covariates.base import SLIVER, Covariate
from spdefem.model.events.covariates.files import is_file
from spdefem.model.events.covariates.raster import Raster

_OUTLINE_PIECES = 2000  # of a region's border, so that it bends with the projection


@dataclass(frozen=True, eq=False)
class Gridded(Covariate):
    """`crs` is the model's, if it is known. The raster's longitudes may start anywhere if it is `geographic`.

    Places are moved to the raster's CRS, and not the raster to theirs, so no value is resampled.
    """

    raster: Raster
    geographic: bool = False
    crs: str | None = None

    @classmethod
    def of(cls, given: Any, crs: str | None) -> "Gridded":
        """Of whatever `is_raster`, for a model in `crs`. A raster that declares none is in the model's."""
        raster = given if isinstance(given, Raster) else Raster(given)
        own = raster.crs or crs
        geographic = own is not None and (own == LONLAT or is_geographic(own))
        return cls(raster._round_the_globe() if geographic else raster, geographic, crs)

    def at(self, places: Array, level: Any = None, time: Any = None) -> Any:
        move = _move(self.crs, self.raster.crs)
        own = places if move is None else move(places)
        return self.raster._at(own[:, 0], own[:, 1], self.geographic)

    def gap(self, region: Any) -> Any:
        if (move := _move(self.crs, self.raster.crs)) is None:
            return self._own_gap(region)
        moved = shapely.transform(shapely.segmentize(region, region.length / _OUTLINE_PIECES), move)
        if not np.isfinite(shapely.get_coordinates(moved)).all():
            return None  # beyond the raster's projection, where the quadrature finds no values
        moved = on_the_map(moved, "the region") if self.geographic else moved
        if not moved.is_valid or (found := self._own_gap(moved)) is None:
            return None
        back = _move(self.raster.crs, self.crs)
        place = shapely.transform(found.point_on_surface(), back or np.asarray)
        return place if region.intersects(place) else None  # an outline may have been torn, or turned inside out

    def _own_gap(self, region: Any) -> Any:
        """Only missing cells beside present ones need a look: the quadrature finds a window wholly among them."""
        (xs, ys), present = self.raster._edges, np.pad(self.raster._present, 1)
        beside = present[:-2, 1:-1] | present[2:, 1:-1] | present[1:-1, :-2] | present[1:-1, 2:]
        row, column = np.nonzero(beside & ~self.raster._present)
        turns = np.array([-360.0, 0, 360] if self.geographic else [0.0])[:, None]
        beyond = region.difference(shapely.union_all(shapely.box(xs[0] + turns, ys[0], xs[-1] + turns, ys[-1])))
        if beyond.area > SLIVER * region.area:
            return beyond
        inset = 1e-6 * min(np.diff(xs).min(), np.diff(ys).min())
        west, east = xs[column] + turns + inset, xs[column + 1] + turns - inset
        cells = shapely.box(west, ys[row] + inset, east, ys[row + 1] - inset).ravel()
        shapely.prepare(region)
        cells = cells[shapely.intersects(region, cells)]
        return region.intersection(cells[0]) if len(cells) else None


def is_raster(given: Any) -> bool:
    """Whether it is a `Raster`, an xarray object with two dimensions or more, or a raster's file."""
    return isinstance(given, Raster) or len(getattr(given, "dims", ())) > 1 or is_file(given)


def require_one_crs(covariates: Mapping[str, Covariate]) -> None:
    """A model with no CRS takes each raster to be in its own coordinates, which cannot be so if they differ."""
    declared = [
        (name, each.raster)
        for name, covariate in covariates.items()
        for each in covariate.alternatives
        if isinstance(each, Gridded) and each.crs is None and each.raster.crs not in (None, LONLAT)
    ]
    for (first, one), (second, other) in zip(declared, declared[1:]):
        middle, move = np.array([[one.x.mean(), one.y.mean()]]), _move(one.crs, other.crs)
        if move is not None and not np.abs(move(middle) - middle).max() < 0.1 * np.diff(one.x).min():
            raise InputError(
                f"The raster {first!r} is in {one.crs:.40} and {second!r} in {other.crs:.40}, but the model has no "
                "CRS. Give the places as a GeoDataFrame with one, or give the mesh `crs=`."
            )


@lru_cache(maxsize=32)
def _move(source: str | None, target: str | None) -> Callable[[Array], Array] | None:
    """`LONLAT`, on either side, is on the datum of the other."""
    if source is None or target is None or source == target:
        return None
    read = require("pyproj", "geo").CRS
    return transformation(read(lonlat_crs(read(target)) if source == LONLAT else source), target)
