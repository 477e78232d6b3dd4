"""Blocks with sides along the axes, in even tiles or in the exact pieces into which a mesh cuts them."""

from typing import Any

import numpy as np
import pandas as pd

from spdefem._arguments import real_array
from spdefem._arrays import runs
from spdefem._errors import InputError, name_rows
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.mesh.inputs import row_labels
from spdefem.mesh.volume._tetrahedra import CUBE_TETRAHEDRA, volumes

_MOST_TILES = 10  # along each side of a block
_COLUMNS = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"]
_FORM = f"((xmin, xmax), (ymin, ymax), (zmin, zmax)), or a table with the columns {', '.join(_COLUMNS)}"
# For each number of corners that a plane keeps, which come first: tetrahedra that fill what is kept. (i, j) is the
# place where the plane cuts that edge, and (i, i) is a corner.
_KEPT = {
    1: [[(0, 0), (0, 1), (0, 2), (0, 3)]],
    2: [[(0, 0), (0, 2), (0, 3), (1, 1)], [(0, 2), (0, 3), (1, 1), (1, 2)], [(0, 3), (1, 1), (1, 2), (1, 3)]],
    3: [[(0, 0), (1, 1), (2, 2), (0, 3)], [(1, 1), (2, 2), (0, 3), (1, 3)], [(2, 2), (0, 3), (1, 3), (2, 3)]],
}


def looks_like_blocks(given: Any) -> bool:
    """Whether a region is meant as blocks, and not as polygons. Three pairs of numbers are a block, and no triangle."""
    if isinstance(given, pd.DataFrame):
        return set(_COLUMNS) <= set(given.columns)
    return isinstance(given, tuple | list | np.ndarray) and np.shape(np.array(given, object))[-2:] == (3, 2)


def as_blocks(given: Any, name: str) -> Array:
    """Of shape (blocks, 3 axes, 2 ends)."""
    labels = row_labels(given)
    if isinstance(given, pd.DataFrame):
        given = given[_COLUMNS].to_numpy().reshape(-1, 3, 2) if set(_COLUMNS) <= set(given.columns) else None
    try:
        blocks = real_array(given, name)
    except (InputError, TypeError, ValueError):
        blocks = np.empty(0)
    if blocks.shape[-2:] != (3, 2) or blocks.ndim > 3 or not blocks.size:
        raise InputError(f"In a volume, `{name}` is needed as blocks: {_FORM}.")
    blocks = blocks.reshape(-1, 3, 2)
    if (bad := ~(np.isfinite(blocks).all(axis=2) & (blocks[..., 1] > blocks[..., 0])).all(axis=1)).any():
        rows = f" in {name_rows(bad, labels)}" if len(blocks) > 1 else ""
        raise InputError(f"`{name}` must be finite and end after it starts along each axis, but does not{rows}.")
    return blocks


def clip_to_blocks(cells: Array, blocks: Array) -> tuple[Array, Array, Array]:
    """Tetrahedra that tile the blocks within the mesh's own, each one's block, and each block's share left outside."""
    owners, touched = _touching(cells, blocks)
    require_memory(2000 * len(owners), f"Cutting {len(blocks):,} blocks", "Take fewer blocks at a time.")
    origins, sides = blocks[..., 0], blocks[..., 1] - blocks[..., 0]
    corners = (cells[touched] - origins[owners, None]) / sides[owners, None]  # each block is now the unit cube
    for axis in range(3):
        for sign, limit in (1, 0), (-1, 1):
            corners, source = _kept_part(corners, sign * (corners[..., axis] - limit))
            owners = owners[source]
    shares = volumes(corners)
    real = shares > 1e-15
    missed = np.maximum(1 - np.bincount(owners, shares, len(blocks)), 0)
    return origins[owners[real], None] + corners[real] * sides[owners[real], None], owners[real], missed


def tiled(blocks: Array, cell: Array) -> tuple[Array, Array]:
    """Tetrahedra that fill the blocks, in boxes with about the sides `cell`; and each one's block."""
    sides = blocks[..., 1] - blocks[..., 0]
    counts = np.clip(np.rint(sides / cell), 1, _MOST_TILES).astype(np.int64)
    require_memory(3000 * counts.prod(axis=1).sum(), f"Tiling {len(blocks):,} blocks", "Take fewer blocks at a time.")
    owners, numbers = runs(counts.prod(axis=1))
    strides = np.cumprod(counts, axis=1) // counts
    steps = (numbers[:, None] // strides[owners] % counts[owners])[:, None, None] + CUBE_TETRAHEDRA
    corners = blocks[owners, None, None, :, 0] + steps * (sides / counts)[owners, None, None]
    return corners.reshape(-1, 4, 3), np.repeat(owners, len(CUBE_TETRAHEDRA))


def _touching(cells: Array, blocks: Array) -> tuple[Array, Array]:
    """The pairs of a block and a cell whose boxes overlap, found on the map a few blocks at a time."""
    import shapely

    low, high = cells.min(axis=1), cells.max(axis=1)
    near = np.flatnonzero(((low < blocks[..., 1].max(axis=0)) & (high > blocks[..., 0].min(axis=0))).all(axis=1))
    tree = shapely.STRtree(shapely.box(*low[near, :2].T, *high[near, :2].T))
    pairs = []
    for some in np.array_split(np.arange(len(blocks)), 1 + len(blocks) // 500):
        block, cell = tree.query(shapely.box(*blocks[some, :2, 0].T, *blocks[some, :2, 1].T))
        block, cell = some[block], near[cell]
        overlap = ((low[cell] < blocks[block, :, 1]) & (high[cell] > blocks[block, :, 0])).all(axis=1)
        pairs.append(np.stack([block[overlap], cell[overlap]]))
    block, cell = np.hstack(pairs)
    return block, cell


def _kept_part(corners: Array, heights: Array) -> tuple[Array, Array]:
    """Tetrahedra that tile the part where a linear function, given at the corners, is positive; and their sources."""
    heights = np.where(np.abs(heights) < 1e-12, 0, heights)
    counts, whole = (heights > 0).sum(axis=1), (heights >= 0).all(axis=1)
    pieces, sources = [corners[whole]], [np.flatnonzero(whole)]
    for count, pattern in _KEPT.items():
        rows = np.flatnonzero((counts == count) & ~whole)
        order = rows[:, None], np.argsort(-heights[rows], axis=1)
        places, levels = corners[order], heights[order]
        first, second = np.reshape(pattern, (-1, 2)).T
        shares = levels[:, first] / np.where(first == second, np.inf, levels[:, first] - levels[:, second])
        pieces.append((places[:, first] + shares[..., None] * (places[:, second] - places[:, first])).reshape(-1, 4, 3))
        sources.append(np.repeat(rows, len(pattern)))
    return np.concatenate(pieces), np.concatenate(sources)
