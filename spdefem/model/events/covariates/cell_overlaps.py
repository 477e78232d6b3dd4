"""The overlaps of areas with the cells of a grid."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from spdefem._arrays import runs
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.model.events.covariates.cell_grid import SLIVER, CellGrid
from spdefem.model.events.covariates.longitudes import turned
from spdefem.model.events.covariates.polygons import Ruler, clipped

_ROUNDING = 1e-9  # the share of a cell that is put down to rounding
_MANY_VERTICES = 100  # beyond which it pays to clip a polygon to a block before its cells
_BYTES_A_ROW, _BYTES_A_BLOCK = 150, 400
_SMALLER = "Coarsen the raster that gives the cells, or take fewer areas."


def overlap_table(grid: CellGrid) -> pd.DataFrame:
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


def _sorted_out(grid: CellGrid) -> tuple[list[Array], list[Array]]:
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
        nearby[intricate] = clipped(nearby[intricate], boxes[intricate])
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


def _whole_cells(grid: CellGrid, owner: Array, cells: Array) -> pd.DataFrame:
    raster, column, row = grid.covariate.raster, cells[:, 0], cells[:, 1]
    table = pd.DataFrame({"owner": owner, "row": row, "column": column, "x": raster.x[column], "y": raster.y[row]})
    return table.assign(share=1.0, area=grid.areas_ruler.rectangles(grid.bounds(cells)))


def _border_cells(grid: CellGrid, owner: Array, cells: Array, overlaps: Array) -> pd.DataFrame:
    size = grid.own_ruler.polygons(overlaps)
    share = size / grid.own_ruler.rectangles(grid.bounds(cells))
    whole = share > 1 - _ROUNDING
    # An area that is itself a speck in its cell is no rounding error.
    partial = ~whole & ((share > _ROUNDING) | (shapely.area(overlaps) > SLIVER * shapely.area(grid.shapes)[owner]))
    overlaps = overlaps[partial]
    x, y = shapely.get_coordinates(shapely.point_on_surface(overlaps)).T
    area = size[partial] if grid.back is None else grid.areas_ruler.polygons(overlaps)
    table = pd.DataFrame({"owner": owner[partial], "row": cells[partial, 1], "column": cells[partial, 0]})
    table = table.assign(x=x, y=y, share=share[partial], area=area)
    return pd.concat([_whole_cells(grid, owner[whole], cells[whole]), table])


def _require_untorn(cells: pd.DataFrame, grid: CellGrid) -> None:
    """A shape on the rim of a projection is torn when it is moved, and then the cells do not add up to their area."""
    areas = grid.areas
    ratio = areas.totals(cells["owner"], cells["area"]) / Ruler(areas.geographic).polygons(areas.pliable)
    areas.refuse(
        ~(np.abs(ratio - 1) < 0.01),
        f"The change between the CRS of `areas` and that of the raster {grid.name!r} tears",
        "Give the areas in the raster's CRS, or warp the raster to theirs.",
    )
