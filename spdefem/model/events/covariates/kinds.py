"""Polygons, functions and constants as covariates, and the choice among all the kinds."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spdefem._errors import InputError, suggest
from spdefem._types import Array
from spdefem.mesh import Geometry, wrapped_longitudes
from spdefem.mesh.inputs import POLYGON, geometry_column, owned_parts
from spdefem.model.events.covariates.base import SLIVER, Covariate
from spdefem.model.events.covariates.gridded import Gridded, is_raster
from spdefem.model.events.domain import domain_crs


@dataclass(frozen=True, eq=False)
class Constant(Covariate):
    value: Any
    stepwise = flat = True

    def at(self, places: Array, level: Any, time: Any) -> Any:
        return pd.Series([self.value]).repeat(len(places)).array


@dataclass(frozen=True, eq=False)
class Function(Covariate):
    """A function of the coordinates, and of the time or else the pattern if it needs one more argument."""

    name: str
    function: Callable[..., Any]

    def needs(self, dimension: int, replicate: str | None, time: str | None) -> set[str]:
        return {name} if (name := time or replicate) and self._takes_more(dimension) else set()

    def _takes_more(self, dimension: int) -> bool:
        try:
            parameters = inspect.signature(self.function).parameters.values()
        except (TypeError, ValueError):
            return False
        return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters) > dimension

    def at(self, places: Array, level: Any, time: Any) -> Any:
        arguments = list(places.T.copy())
        if self._takes_more(len(arguments)) and (time is not None or level is not None):
            arguments.append(np.asarray(level if time is None else time))
        try:
            with np.errstate(all="ignore"):
                values: Any = self.function(*arguments)
            values = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
            return np.broadcast_to(values, len(places))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The covariate {self.name!r} must take {len(arguments)} array(s) of coordinates and return one value "
                f"for each place, but failed with: {error}"
            ) from error


@dataclass(frozen=True, eq=False)
class Zones(Covariate):
    """Polygons with a value each."""

    shapes: tuple[Any, ...]
    values: pd.Index
    geographic: bool = False
    stepwise = True

    def at(self, places: Array, level: Any, time: Any) -> Any:
        points: Any = shapely.points(wrapped_longitudes(places) if self.geographic else places)
        found, (which, zone) = np.full(len(points), -1), self._tree.query(points)
        hit = shapely.intersects(self._tree.geometries[zone], points[which])
        found[which[hit]] = zone[hit]
        lost, bounds = np.flatnonzero(found < 0), shapely.total_bounds(self._tree.geometries)
        which, zone = self._tree.query_nearest(points[lost], 1e-5 * (bounds[2:] - bounds[:2]).max())
        found[lost[which]] = zone
        return pd.Series(self.values).reindex(found).array

    def gap(self, region: Any) -> Any:
        beyond = region.difference(shapely.union_all(self._tree.geometries[self._tree.query(region)]))
        return beyond if beyond.area > SLIVER * region.area else None

    def cut(self, regions: Array) -> tuple[Array, Array]:
        which, zone = self._tree.query(regions, "intersects")
        order = np.lexsort([zone, which])
        which, zone = which[order], zone[order]
        pieces, source = owned_parts(shapely.intersection(regions[which], self._tree.geometries[zone]), POLYGON)
        return pieces, which[source]

    @cached_property
    def _tree(self) -> Any:
        tree = shapely.STRtree(self.shapes)
        shapely.prepare(tree.geometries)
        return tree


@dataclass(frozen=True, eq=False)
class ByPattern(Covariate):
    """One covariate for each of several patterns."""

    name: str
    levels: pd.Index
    each: tuple[Covariate, ...]

    def of_pattern(self, level: Any) -> Covariate:
        if level not in self.levels:
            raise InputError(f"The covariate {self.name!r} has no entry for the pattern {level!r}. Add one.")
        return self.each[self.levels.get_loc(level)]

    @property
    def alternatives(self) -> tuple[Covariate, ...]:
        return self.each

    def needs(self, dimension: int, replicate: str | None, time: str | None) -> set[str]:
        return {str(replicate)}.union(*(each.needs(dimension, replicate, time) for each in self.each))

    @property
    def flat(self) -> bool:
        return all(each.flat for each in self.each)

    @property
    def stepwise(self) -> bool:
        return all(each.stepwise for each in self.each)

    def at(self, places: Array, level: Any, time: Any) -> Any:
        level, pieces = pd.Series(np.asarray(level)), []
        for name, rows in level.groupby(level, sort=False).indices.items():
            values = self.of_pattern(name).at(places[rows], level.iloc[rows], None if time is None else time[rows])
            pieces.append(pd.Series(values, rows))
        joined = pd.concat(pieces).reindex(level.index) if pieces else pd.Series(np.nan, level.index)
        return joined.astype("category").array if any(p.dtype == "category" for p in pieces) else joined.array


def as_covariate(given: Any, name: str, domain: Geometry, replicated: bool) -> Covariate:
    """One entry of the argument `covariates`."""
    if isinstance(given, Covariate):
        return given
    gridded = is_raster(given) or hasattr(given, "dims")
    if isinstance(given, Mapping | pd.Series) and replicated and not gridded:
        each = tuple(as_covariate(entry, name, domain, False) for _, entry in given.items())
        return ByPattern(name, pd.Index(list(given.keys())), each)
    if (gridded or isinstance(given, pd.DataFrame)) and not domain.is_map:
        if len(domain.axes) == 3:
            raise InputError(f"With three coordinates the covariate {name!r} must be a function of (x, y, z).")
        raise InputError(f"On a line the covariate {name!r} must be a function of x, such as one around numpy.interp.")
    if gridded:
        return Gridded.of(given, domain_crs(domain))
    if isinstance(given, pd.DataFrame) and (geometry := geometry_column(given)) is not None:
        return _zones(given, geometry, name, domain)
    if (found := function_or_constant(given, name)) is not None:
        return found
    raise InputError(
        f"The covariate {name!r} needs a value at every place, but is a {type(given).__name__}. Give a Raster or "
        "its file, a function of the coordinates, a data frame of polygons, a constant, or with `replicate=` a dict "
        "of those."
    )


def function_or_constant(given: Any, name: str) -> Covariate | None:
    if callable(given):
        return Function(name, given)
    if pd.api.types.is_scalar(given) and not pd.isna(given):
        return Constant(given.item() if isinstance(given, np.number | np.bool_) else given)
    return None


def _zones(table: pd.DataFrame, geometry: pd.Series, name: str, domain: Any) -> Zones:
    others = [each for each in table.columns if each != geometry.name]
    if name not in others and len(others) != 1:
        raise InputError(f"The polygons of the covariate {name!r} have no column of that name. {suggest(name, others)}")
    values = table[name if name in others else others[0]]
    shapes = domain.shapes(geometry, f"the covariate {name!r}")
    keep = values.notna().to_numpy() & (shapely.area(shapes) > 0)
    if not keep.any():
        raise InputError(f"The covariate {name!r} has no polygon with a value.")
    shapes, labels = shapes[keep], table.index[keep]
    first, second = shapely.STRtree(shapes).query(shapes, "intersects")
    first, second = first[first < second], second[first < second]
    shared = shapely.area(shapely.intersection(shapes[first], shapes[second]))
    if shared.sum() > 1e-5 * shapely.area(shapes).sum():
        pair = f"{labels[first[shared.argmax()]]} and {labels[second[shared.argmax()]]}"
        raise InputError(f"The polygons of the covariate {name!r} overlap in rows {pair}. Dissolve or trim them.")
    return Zones(tuple(shapes), pd.Index(values[keep]), domain.geographic)
