"""From polygons and rasters to a table with a row for each overlap of an area and a cell."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, name_rows, suggest
from spdefem._tables import as_table
from spdefem._types import Array
from spdefem.mesh.inputs import (
    LONLAT,
    crs_name,
    crs_of,
    geometry_column,
)
from spdefem.model.events.covariates.base import Covariate
from spdefem.model.events.covariates.cell_grid import SLIVER, CellGrid, finest
from spdefem.model.events.covariates.cell_overlaps import overlap_table
from spdefem.model.events.covariates.gridded import Gridded, is_raster, require_one_crs
from spdefem.model.events.covariates.kinds import function_or_constant
from spdefem.model.events.covariates.polygons import AreaPolygons, refuse_areas
from spdefem.model.events.covariates.raster import Raster

_OWN_COLUMNS = ("x", "y", "share", "area")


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
    regions = AreaPolygons.of(geometry, labels, crs)
    grids = {name: CellGrid(name, each, regions) for name, each in covariates.items() if isinstance(each, Gridded)}
    for each in grids.values():
        each.require_cover()
    grid = finest(list(grids.values())) if population is None else grids[population]
    cells = overlap_table(grid)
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
    refuse_areas(first_repeats, labels, "`areas` has several rows for", f"Join them, as with areas.dissolve({on!r}).")
    return labels.reset_index(drop=True)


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
    if (found := function_or_constant(given, name)) is not None:
        return found
    raise InputError(
        f"The entry {name!r} of `rasters` needs a value at every place, but is a {type(given).__name__}. Give a Raster "
        "or its file, a function of the coordinates, or a constant."
    )


def _implied_crs(read: Mapping[str, Any]) -> str | None:
    """Areas with no CRS are in degrees if the rasters are."""
    declared = [each for each in read.values() if isinstance(each, Raster) and each.crs is not None]
    return LONLAT if declared and all(each._geographic for each in declared) else None


def _inhabited(cells: pd.DataFrame, grid: CellGrid) -> pd.DataFrame:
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
    cells: pd.DataFrame, covariates: Mapping[str, Covariate], grid: CellGrid, population: str | None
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


def _has_numbers_on(covariate: Covariate, grid: CellGrid) -> bool:
    if not isinstance(covariate, Gridded) or covariate.raster.categorical:
        return False
    own, other = covariate.raster, grid.covariate.raster
    return own.crs == other.crs and np.array_equal(own.x, other.x) and np.array_equal(own.y, other.y)


def _require_only_slivers(missing: Array, name: str, cells: pd.DataFrame, areas: AreaPolygons) -> None:
    weight, where = ("people", "where people live") if "people" in cells else ("area", "in cells")
    owner, amount = cells["owner"].to_numpy(), cells[weight].to_numpy()
    bad = areas.totals(owner, amount * missing) > SLIVER * areas.totals(owner, amount)
    x, y = cells[["x", "y"]].to_numpy()[np.argmax(missing & bad[owner])]
    areas.refuse(
        bad,
        f"The covariate {name!r} has no value {where}, first at ({x:.7g}, {y:.7g}), within",
        "Fill its missing cells, as with rioxarray's interpolate_na, or cut those places out of `areas`.",
    )
