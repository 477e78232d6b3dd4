"""A raster's cells, with the areas moved to its CRS, where the cells are rectangles. No raster is resampled."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from spdefem._types import Array
from spdefem.model.events.covariates.gridded import Gridded, _move
from spdefem.model.events.covariates.polygons import AreaPolygons, Ruler, all_on_the_map, clipped, mended, radian

SLIVER = 1e-6  # the share of an area that may lack a value
_CELL_STEP = 1e-3  # in radians of the Earth; a projection bends such an edge by 1 m


@dataclass(frozen=True, eq=False)
class CellGrid:
    """A raster's cells, and the areas in its coordinates."""

    name: str
    covariate: Gridded
    areas: AreaPolygons

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        raster = self.covariate.raster
        xs, ys = raster._edges
        if not self.covariate.geographic:
            return xs, ys
        repeats_first_column = raster.x[-1] - raster.x[0] > 360 - 1e-4
        return np.r_[xs[:-2], xs[0] + 360] if repeats_first_column else xs, np.clip(ys, -90, 90)

    @cached_property
    def shapes(self) -> Array:
        shapes = self.areas.shapes
        if (move := _move(self.areas.crs, self.covariate.raster.crs)) is not None:
            shapes = shapely.transform(self.areas.pliable, move)
            places, owner = shapely.get_coordinates(shapes, return_index=True)
            self._refuse_uncovered(self.areas.totals(owner, ~np.isfinite(places).all(axis=1)) > 0)
            shapes = mended(all_on_the_map(shapes) if self.covariate.geographic else shapes)
        return _in_turn(shapes, self.edges[0][0]) if self.covariate.geographic else shapes

    @cached_property
    def back(self) -> Callable[[Array], Array] | None:
        return _move(self.covariate.raster.crs, self.areas.crs)

    @cached_property
    def own_ruler(self) -> Ruler:
        return Ruler(self.covariate.geographic)

    @cached_property
    def areas_ruler(self) -> Ruler:
        """Measures shapes on the grid as they are in the areas' CRS."""
        if self.back is None:
            return self.own_ruler
        return Ruler(self.areas.geographic, self.back, _CELL_STEP * radian(self.covariate.raster.crs))

    def require_cover(self) -> None:
        xs, ys = self.edges
        extent, beyond = shapely.box(xs[0], ys[0], xs[-1], ys[-1]), np.zeros(len(self.shapes))
        doubtful = ~shapely.covers(extent, self.shapes)
        beyond[doubtful] = shapely.area(shapely.difference(self.shapes[doubtful], extent))
        self._refuse_uncovered(beyond > SLIVER * shapely.area(self.shapes))

    def _refuse_uncovered(self, bad: Array) -> None:
        self.areas.refuse(
            bad,
            f"The raster {self.name!r}, a {self.covariate.raster!r}, does not cover",
            "Check the CRS of both, give a larger raster, or clip `areas` to it.",
        )

    def blocks_around(self, bounds: Array) -> Array:
        """Blocks of cells, each as its first column and row, and the column and row after its last."""
        first = [np.searchsorted(e[1:-1], bounds[:, k], "right") for k, e in enumerate(self.edges)]
        after = [np.searchsorted(e[1:-1], bounds[:, k + 2]) + 1 for k, e in enumerate(self.edges)]
        return np.column_stack([*first, *np.maximum(after, np.add(first, 1))])

    def bounds(self, blocks: Array) -> Array:
        return np.column_stack([self.edges[k % 2][blocks[:, k]] for k in range(4)])


def finest(grids: list[CellGrid]) -> CellGrid:
    """By the size of a cell in the first area, since units differ. The first of equals."""
    sizes = []
    for grid in grids:
        place = shapely.bounds(shapely.point_on_surface(grid.shapes[:1]))
        sizes.append(grid.areas_ruler.rectangles(grid.bounds(grid.blocks_around(place)))[0])
    known = np.nan_to_num(sizes, nan=np.inf, posinf=np.inf)
    return grids[np.argmax(known <= known.min() * (1 + SLIVER))]


def _in_turn(shapes: Array, west: float) -> Array:
    """With longitudes from `west` to 360 degrees further. A shape on that seam is cut, and has a part at each end."""
    first, last = np.floor((shapely.bounds(shapes)[:, ::2] - west) / 360).T
    places, owner = shapely.get_coordinates(shapes, return_index=True)
    places[:, 0] -= 360 * first[owner]
    shapes = mended(shapely.set_coordinates(shapes.copy(), places))
    cut, window = last > first, shapely.box(west, -91, west + 360, 91)
    copies = shapes[cut], mended(shapely.transform(shapes[cut], lambda xy: xy - [360, 0]))
    shapes[cut] = shapely.union(*(clipped(each, window) for each in copies))
    return shapes
