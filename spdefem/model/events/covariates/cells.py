"""From polygons and rasters to a table with a row for each overlap of an area and a cell.

The polygons are moved to the CRS of the grid, where its cells are rectangles, so no raster is resampled.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spdefem._arrays import runs
from spdefem._errors import InputError, name_rows, require, suggest
from spdefem._machine import require_memory
from spdefem._tables import as_table
from spdefem._types import Array
from spdefem.mesh.inputs import (
    EARTH_RADIUS,
    LONLAT,
    POLYGON,
    crs_name,
    crs_of,
    geometry_column,
    is_geographic,
    on_the_map,
    owned_edges,
    owned_parts,
    parts,
    pieces_of,
)
from spdefem.model.events.covariates.base import Covariate
from spdefem.model.events.covariates.gridded import Gridded, _move, is_raster, require_one_crs
from spdefem.model.events.covariates.kinds import Constant, Function
from spdefem.model.events.covariates.longitudes import turned
from spdefem.model.events.covariates.raster import Raster

_OWN_COLUMNS = ("x", "y", "share", "area")
_SLIVER = 1e-6  # the share of an area that may lack a value
_ROUNDING = 1e-9  # the share of a cell that is put down to rounding
_OUTLINE_STEP, _CELL_STEP = 1e-4, 1e-3  # in radians of the Earth; a projection bends such edges by 1 cm and 1 m
_MANY_VERTICES = 100  # beyond which it pays to clip a polygon to a block before its cells
_BATCH = 20_000  # cells whose edges are held at once
_BYTES_A_ROW, _BYTES_A_BLOCK = 150, 400
_SMALLER = "Coarsen the raster that gives the cells, or take fewer areas."


def are_rasters(cells: Any) -> bool:
    """Whether it is a mapping with a `Raster`, an xarray grid or a raster's file in it, and so no dict of columns."""
    return isinstance(cells, Mapping) and any(is_raster(each) for each in cells.values())


def area_cells(areas: Any, rasters: Mapping[str, Any], on: str, *, population: str | None = None) -> pd.DataFrame:
    """The cells of a raster that lie in each area, with their covariates.

    Parameters
    ----------
    areas
        A GeoDataFrame, or a table with a column of shapely polygons. They may overlap. With no CRS, they are in that
        of the rasters.
    rasters
        By name: a `Raster`, an xarray object, a raster's file, a function of (x, y) in the areas' CRS, or a constant.
        Grids and CRSs may differ.
    on
        The column of `areas` that holds their distinct labels.
    population
        The name of the raster of people per cell. Its grid gives the cells, and those with nodata or 0 are dropped.
        With none, the finest raster gives the cells.

    Returns
    -------
    pandas.DataFrame
        A row for each overlap of an area and a cell, in the order of `areas`, with these columns.

        - `on`: the area's label.
        - ``x``, ``y``: a point of the overlap in the areas' CRS, which is the centre of a cell that is wholly inside.
        - ``share``: the fraction of the cell that is in the area; on the sphere if the grid is in degrees.
        - ``area``: the size of the overlap in the unit of the areas' CRS squared; in km² if that is degrees.
        - Each of `rasters`: the cell's own value for one on the cells' grid, and else that at (x, y). The population is
          the cell's own times ``share``.
    """
    table = as_table(areas, "areas")
    labels, geometry = _labels(table, on), _geometry(table)
    _check_names(rasters, on, population)
    read = {name: _read(given, name) for name, given in rasters.items()}
    crs = crs_name(crs_of(geometry)) or _implied_crs(read)
    covariates = {name: Gridded.of(each, crs) if isinstance(each, Raster) else each for name, each in read.items()}
    require_one_crs(covariates)
    regions = _Areas.of(geometry, labels, crs)
    grids = {name: _Grid(name, each, regions) for name, each in covariates.items() if isinstance(each, Gridded)}
    for each in grids.values():
        each.require_cover()
    grid = _finest(list(grids.values())) if population is None else grids[population]
    cells = _overlaps(grid)
    if population is not None:
        cells = _inhabited(cells, grid)
    return _with_covariates(cells, covariates, grid, population)


def _labels(table: pd.DataFrame, on: str) -> pd.Series:
    if not pd.api.types.is_hashable(on) or on not in table.columns:
        raise InputError(f"`on` must name the column of labels in `areas`, got {on!r:.80}. {suggest(on, table)}")
    labels = table[on]
    if labels.ndim > 1:
        raise InputError(f"`areas` has several columns named {on!r}. Keep one.")
    if labels.empty:
        raise InputError("`areas` has no rows. Give one for each area.")
    if (missing := labels.isna()).any():
        raise InputError(f"Column {on!r} of `areas` has no label in {name_rows(missing, table.index)}. Fill it in.")
    first_repeats = labels.duplicated(keep=False) & ~labels.duplicated()
    _refuse(first_repeats, labels, "`areas` has several rows for", f"Join them, as with areas.dissolve({on!r}).")
    return labels.reset_index(drop=True)


def _refuse(bad: Any, labels: pd.Series, fault: str, remedy: str) -> None:
    """If the mask marks any areas, name them between the fault and the remedy."""
    if bad.any():
        raise InputError(f"{fault} area{name_rows(bad, labels).removeprefix('row')}. {remedy}")


def _geometry(table: pd.DataFrame) -> pd.Series:
    if (geometry := geometry_column(table)) is None:
        raise InputError(
            "`areas` has no geometry to lay over the rasters. Give a GeoDataFrame or a column of shapely polygons, "
            "or give the cells as a table."
        )
    return geometry


def _check_names(rasters: Any, on: str, population: str | None) -> None:
    if not are_rasters(rasters):
        raise InputError("`rasters` must be a dict with at least one Raster, xarray DataArray or raster's file.")
    if on in _OWN_COLUMNS:
        raise InputError(f"`on` is {on!r}, but the cells get a column of that name. Rename it in `areas`.")
    if taken := [name for name in rasters if name in (on, *_OWN_COLUMNS)]:
        raise InputError(f"`rasters` has an entry {taken[0]!r}, but the cells get a column of that name. Rename it.")
    if population is None:
        return
    if not isinstance(population, str) or population not in rasters:
        raise InputError(
            f"`population` must name one of the rasters, got {population!r:.80}. {suggest(population, rasters)}"
        )
    if not is_raster(rasters[population]):
        raise InputError(f"`population` names {population!r}, which has no cells. Give a raster of people per cell.")


def _read(given: Any, name: str) -> Any:
    """A `Raster`, or a covariate that has no grid."""
    if is_raster(given):
        try:
            return given if isinstance(given, Raster) else Raster(given)
        except InputError as error:
            raise InputError(f"The raster {name!r} cannot be used. {error}") from error.__cause__
    if callable(given):
        return Function(name, given)
    if pd.api.types.is_scalar(given) and not pd.isna(given):
        return Constant(given.item() if isinstance(given, np.number | np.bool_) else given)
    raise InputError(
        f"The entry {name!r} of `rasters` needs a value at every place, but is a {type(given).__name__}. Give a Raster "
        "or its file, a function of the coordinates, or a constant."
    )


def _implied_crs(read: Mapping[str, Any]) -> str | None:
    """Areas with no CRS are in degrees if the rasters are."""
    declared = [each for each in read.values() if isinstance(each, Raster) and each.crs is not None]
    return LONLAT if declared and all(each._geographic for each in declared) else None


@dataclass(frozen=True, eq=False)
class _Areas:
    """Valid polygons. If `geographic`, they lie from −180 to 180, and were given from the longitudes `west` on."""

    shapes: Array
    labels: pd.Series
    crs: str | None
    geographic: bool
    west: Array

    @classmethod
    def of(cls, geometry: pd.Series, labels: pd.Series, crs: str | None) -> "_Areas":
        geographic = crs is not None and (crs == LONLAT or is_geographic(crs))
        shapes = _polygons(geometry.to_numpy(object), labels, geographic)
        west, _, east, _ = shapely.bounds(shapes).T
        west = np.where((west < -180) | (east > 180), west, -180.0)
        return cls(_on_the_map(shapes) if geographic else shapes, labels, crs, geographic, west)

    def refuse(self, bad: Array, fault: str, remedy: str) -> None:
        _refuse(bad, self.labels, fault, remedy)

    def totals(self, owner: Any, values: Any = None) -> Array:
        return np.bincount(owner, values, len(self.shapes))

    @cached_property
    def pliable(self) -> Array:
        """With vertices enough for the edges to bend with a projection."""
        return shapely.segmentize(self.shapes, _OUTLINE_STEP * _radian(self.crs))


def _polygons(given: Array, labels: pd.Series, geographic: bool) -> Array:
    shapes = shapely.force_2d(np.where(shapely.is_geometry(given), given, np.array(None)))
    hollow = (shapely.get_dimensions(shapes) != POLYGON) | shapely.is_empty(shapes)
    _refuse(hollow, labels, "`areas` has no polygon, or an empty one, for", "Give each a polygon, or drop those rows.")
    west, _, east, _ = shapely.bounds(shapes).T
    over_date_line = geographic & (east - west > 180) & np.isfinite(east - west)  # `on_the_map` judges these
    if (invalid := ~shapely.is_valid(shapes) & ~over_date_line).any():
        fault = f"`areas` has an invalid polygon ({shapely.is_valid_reason(shapes[invalid][0])}) for"
        _refuse(invalid, labels, fault, "Mend it with areas.make_valid() or shapely.make_valid.")
    for k in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        shapes[k] = shapely.union_all(parts(shapes[k], POLYGON))
    return shapes


def _on_the_map(shapes: Array) -> Array:
    west, south, east, north = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for k in np.flatnonzero((west < -180) | (east > np.minimum(180, west + 180)) | (south < -90) | (north > 90)):
        shapes[k] = on_the_map(shapes[k], "`areas`")
    return shapes


def _radian(crs: str | None) -> float:
    """The length of a radian of the Earth in the unit of the CRS."""
    if crs == LONLAT:
        return float(np.degrees(1))
    system = require("pyproj", "geo").CRS(crs)
    return (1 if system.is_geographic else 1000 * EARTH_RADIUS) / system.axis_info[0].unit_conversion_factor


@dataclass(frozen=True)
class _Ruler:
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


@dataclass(frozen=True, eq=False)
class _Grid:
    """A raster's cells, and the areas in its coordinates."""

    name: str
    covariate: Gridded
    areas: _Areas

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
            shapes = _mended(_on_the_map(shapes) if self.covariate.geographic else shapes)
        return _in_turn(shapes, self.edges[0][0]) if self.covariate.geographic else shapes

    @cached_property
    def back(self) -> Callable[[Array], Array] | None:
        return _move(self.covariate.raster.crs, self.areas.crs)

    @cached_property
    def own_ruler(self) -> _Ruler:
        return _Ruler(self.covariate.geographic)

    @cached_property
    def areas_ruler(self) -> _Ruler:
        """Measures shapes on the grid as they are in the areas' CRS."""
        if self.back is None:
            return self.own_ruler
        return _Ruler(self.areas.geographic, self.back, _CELL_STEP * _radian(self.covariate.raster.crs))

    def require_cover(self) -> None:
        xs, ys = self.edges
        extent, beyond = shapely.box(xs[0], ys[0], xs[-1], ys[-1]), np.zeros(len(self.shapes))
        doubtful = ~shapely.covers(extent, self.shapes)
        beyond[doubtful] = shapely.area(shapely.difference(self.shapes[doubtful], extent))
        self._refuse_uncovered(beyond > _SLIVER * shapely.area(self.shapes))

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


def _mended(shapes: Array) -> Array:
    """Rings that touched may cross by a hair once they have been moved."""
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    return shapes


def _in_turn(shapes: Array, west: float) -> Array:
    """With longitudes from `west` to 360 degrees further. A shape on that seam is cut, and has a part at each end."""
    first, last = np.floor((shapely.bounds(shapes)[:, ::2] - west) / 360).T
    places, owner = shapely.get_coordinates(shapes, return_index=True)
    places[:, 0] -= 360 * first[owner]
    shapes = _mended(shapely.set_coordinates(shapes.copy(), places))
    cut, window = last > first, shapely.box(west, -91, west + 360, 91)
    copies = shapes[cut], _mended(shapely.transform(shapes[cut], lambda xy: xy - [360, 0]))
    shapes[cut] = shapely.union(*(_clipped(each, window) for each in copies))
    return shapes


def _clipped(shapes: Array, boxes: Any) -> Array:
    """Without the lines and points where the two only touch."""
    pieces, owner = owned_parts(shapely.intersection(shapes, boxes), POLYGON)
    clipped = np.full(len(shapes), shapely.MultiPolygon())
    return shapely.multipolygons(pieces, indices=owner, out=clipped) if len(pieces) else clipped


def _finest(grids: list[_Grid]) -> _Grid:
    """By the size of a cell in the first area, since units differ. The first of equals."""
    sizes = []
    for grid in grids:
        place = shapely.bounds(shapely.point_on_surface(grid.shapes[:1]))
        sizes.append(grid.areas_ruler.rectangles(grid.bounds(grid.blocks_around(place)))[0])
    known = np.nan_to_num(sizes, nan=np.inf, posinf=np.inf)
    return grids[np.argmax(known <= known.min() * (1 + _SLIVER))]


def _overlaps(grid: _Grid) -> pd.DataFrame:
    """The result's own columns, with the position of each row's area as `owner`, and its cell's `row` and `column`."""
    xs, ys = grid.edges
    fewest = shapely.area(grid.shapes).sum() / (np.diff(xs).max() * np.diff(ys).max())
    require_memory(_BYTES_A_ROW * fewest, f"A table of {fewest:,.0f} cells of the raster {grid.name!r}", _SMALLER)
    inner, border = _sorted_out(grid)
    cells = pd.concat([_whole_cells(grid, *_cells_of(*inner)), _border_cells(grid, *border)])
    cells = cells.sort_values(["owner", "row", "column"], ignore_index=True)
    places = cells[["x", "y"]].to_numpy()
    x, y = (places if grid.back is None else grid.back(places)).T
    if grid.back is not None:
        _require_untorn(cells, grid)
    return cells.assign(x=turned(x, grid.areas.west[cells["owner"]]) if grid.areas.geographic else x, y=y)


def _sorted_out(grid: _Grid) -> tuple[list[Array], list[Array]]:
    """The blocks inside the areas, as (owner, block), and the cells on their borders, as (owner, cell, overlap).

    Blocks on a border are quartered until they are cells, so the work grows with the length of the borders.
    """
    shapely.prepare(grid.shapes)
    owner, nearby, blocks = np.arange(len(grid.shapes)), grid.shapes, grid.blocks_around(shapely.bounds(grid.shapes))
    inner, border = [], []
    while len(owner):
        require_memory(_BYTES_A_BLOCK * len(owner), f"Cutting the areas along the cells of {grid.name!r}", _SMALLER)
        boxes: Any = shapely.box(*grid.bounds(blocks).T)
        inside = shapely.contains_properly(grid.shapes[owner], boxes)
        crossed = ~inside
        crossed[crossed] = shapely.intersects(grid.shapes[owner[crossed]], boxes[crossed])
        single = (blocks[:, 2:] - blocks[:, :2] == 1).all(axis=1)
        done, large = crossed & single, crossed & ~single
        inner.append((owner[inside], blocks[inside]))
        border.append((owner[done], blocks[done], shapely.intersection(nearby[done], boxes[done])))
        owner, nearby, boxes = owner[large], nearby[large], boxes[large]
        intricate = shapely.get_num_coordinates(nearby) > _MANY_VERTICES
        nearby[intricate] = _clipped(nearby[intricate], boxes[intricate])
        blocks, parent = _quartered(blocks[large])
        owner, nearby = owner[parent], nearby[parent]
    return [np.concatenate(each) for each in zip(*inner)], [np.concatenate(each) for each in zip(*border)]


def _quartered(blocks: Array) -> tuple[Array, Array]:
    """The quarters that hold any cells, and the block of each."""
    marks = np.column_stack([blocks, (blocks[:, :2] + blocks[:, 2:]) // 2])
    quarters = marks[:, [[0, 1, 4, 5], [4, 1, 2, 5], [0, 5, 4, 3], [4, 5, 2, 3]]].reshape(-1, 4)
    filled = np.flatnonzero((quarters[:, 2:] > quarters[:, :2]).all(axis=1))
    return quarters[filled], filled // 4


def _cells_of(owner: Array, blocks: Array) -> tuple[Array, Array]:
    width, height = (blocks[:, 2:] - blocks[:, :2]).T
    block, place = runs(width * height)
    first = blocks[block, :2] + np.column_stack([place % width[block], place // width[block]])
    return owner[block], np.hstack([first, first + 1])


def _whole_cells(grid: _Grid, owner: Array, cells: Array) -> pd.DataFrame:
    raster, column, row = grid.covariate.raster, cells[:, 0], cells[:, 1]
    table = pd.DataFrame({"owner": owner, "row": row, "column": column, "x": raster.x[column], "y": raster.y[row]})
    return table.assign(share=1.0, area=grid.areas_ruler.rectangles(grid.bounds(cells)))


def _border_cells(grid: _Grid, owner: Array, cells: Array, overlaps: Array) -> pd.DataFrame:
    size = grid.own_ruler.polygons(overlaps)
    share = size / grid.own_ruler.rectangles(grid.bounds(cells))
    whole = share > 1 - _ROUNDING
    # An area that is itself a speck in its cell is no rounding error.
    partial = ~whole & ((share > _ROUNDING) | (shapely.area(overlaps) > _SLIVER * shapely.area(grid.shapes)[owner]))
    overlaps = overlaps[partial]
    x, y = shapely.get_coordinates(shapely.point_on_surface(overlaps)).T
    area = size[partial] if grid.back is None else grid.areas_ruler.polygons(overlaps)
    table = pd.DataFrame({"owner": owner[partial], "row": cells[partial, 1], "column": cells[partial, 0]})
    table = table.assign(x=x, y=y, share=share[partial], area=area)
    return pd.concat([_whole_cells(grid, owner[whole], cells[whole]), table])


def _require_untorn(cells: pd.DataFrame, grid: _Grid) -> None:
    """A shape on the rim of a projection is torn when it is moved, and then the cells do not add up to their area."""
    areas = grid.areas
    ratio = areas.totals(cells["owner"], cells["area"]) / _Ruler(areas.geographic).polygons(areas.pliable)
    areas.refuse(
        ~(np.abs(ratio - 1) < 0.01),
        f"The change between the CRS of `areas` and that of the raster {grid.name!r} tears",
        "Give the areas in the raster's CRS, or warp the raster to theirs.",
    )


def _inhabited(cells: pd.DataFrame, grid: _Grid) -> pd.DataFrame:
    """The cells that have people, with their number in the overlap as `people`."""
    raster, areas, subject = grid.covariate.raster, grid.areas, f"The `population` raster {grid.name!r}"
    if raster.categorical:
        raise InputError(f"{subject} holds classes. Give a raster of people per cell.")
    people = raster.values[cells["row"], cells["column"]]
    people = np.where(np.isfinite(people), people, 0)
    areas.refuse(
        areas.totals(cells["owner"], people < 0) > 0,
        f"{subject} is negative, down to {people.min():g}, in",
        "If that is a code for missing, say so with Raster(..., nodata=...).",
    )
    areas.refuse(
        areas.totals(cells["owner"], people) == 0,
        f"{subject} is 0 or nodata throughout, which leaves no cells in",
        "Drop those rows of `areas`, or join them to their neighbours.",
    )
    return cells.assign(people=people * cells["share"])[people > 0].reset_index(drop=True)


def _with_covariates(
    cells: pd.DataFrame, covariates: Mapping[str, Covariate], grid: _Grid, population: str | None
) -> pd.DataFrame:
    areas = grid.areas
    table, places = cells[list(_OWN_COLUMNS)].copy(), cells[["x", "y"]].to_numpy()
    table.insert(0, areas.labels.name, areas.labels.array.take(cells["owner"].to_numpy()))
    complete = np.ones(len(cells), bool)
    for name, covariate in covariates.items():
        table[name] = cells["people"] if name == population else covariate.at(places, None, None)
        if name != population and _has_numbers_on(covariate, grid):
            own = covariate.raster.values[cells["row"], cells["column"]]  # type: ignore[attr-defined]
            table[name] = np.where(np.isfinite(own), own, table[name])
        if (missing := (table[name].isna() | table[name].isin([-np.inf, np.inf])).to_numpy()).any():
            _require_only_slivers(missing, name, cells, areas)
            complete &= ~missing
    return table if complete.all() else table[complete].reset_index(drop=True)


def _has_numbers_on(covariate: Covariate, grid: _Grid) -> bool:
    if not isinstance(covariate, Gridded) or covariate.raster.categorical:
        return False
    own, other = covariate.raster, grid.covariate.raster
    return own.crs == other.crs and np.array_equal(own.x, other.x) and np.array_equal(own.y, other.y)


def _require_only_slivers(missing: Array, name: str, cells: pd.DataFrame, areas: _Areas) -> None:
    weight, where = ("people", "where people live") if "people" in cells else ("area", "in cells")
    owner, amount = cells["owner"].to_numpy(), cells[weight].to_numpy()
    bad = areas.totals(owner, amount * missing) > _SLIVER * areas.totals(owner, amount)
    x, y = cells[["x", "y"]].to_numpy()[np.argmax(missing & bad[owner])]
    areas.refuse(
        bad,
        f"The covariate {name!r} has no value {where}, first at ({x:.7g}, {y:.7g}), within",
        "Fill its missing cells, as with rioxarray's interpolate_na, or cut those places out of `areas`.",
    )
