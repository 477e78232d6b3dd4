"""Checks that all meshes of straight cells share: segments, triangles and tetrahedra."""

from typing import Any

import numpy as np

from spdefem._errors import InputError, name_rows
from spdefem._types import Array

_WORDS = {2: ("two", "edge"), 3: ("three", "triangle"), 4: ("four", "tetrahedron")}


def checked_cells(cells: Any, name: str, corners: int, size: int) -> Array:
    """Rows of so many vertex numbers, which use all of `size` vertices."""
    count, one = _WORDS[corners]
    try:
        given = np.asarray(cells)
    except ValueError as error:
        raise InputError(f"{name} must have {count} vertex numbers in every row.") from error
    if given.ndim != 2 or given.shape[1] != corners or not len(given):
        raise InputError(f"{name} must have one row of {count} vertex numbers each, but its shape is {given.shape}.")
    if given.dtype.kind not in "iu" and not (given.dtype.kind == "f" and (given == np.round(given)).all()):
        raise InputError(f"{name} must hold whole numbers, the rows of vertices counted from 0.")
    if given.min() < 0 or given.max() >= size:
        hint = " They seem to count from 1: subtract 1." if (given.min(), given.max()) == (1, size) else ""
        bad = ((given < 0) | (given >= size)).any(axis=1)
        raise InputError(f"{name} refers to vertices other than 0 to {size - 1} in {name_rows(bad)}.{hint}")
    checked = np.array(given, dtype=np.int64, order="C")
    if (unused := np.bincount(checked.ravel(), minlength=size) == 0).any():
        raise InputError(f"No {one} uses {name_rows(unused)} of vertices. Remove them and renumber the {name}.")
    return checked


def checked_inner(inner: Any, size: int) -> Array:
    marks = np.ones(size, dtype=bool) if inner is None else np.array(inner)
    if marks.shape != (size,) or marks.dtype != bool or not marks.any():
        raise InputError(f"inner must hold {size} booleans, one per vertex, and at least one must be True.")
    return marks


def inner_cells_of(cells: Array, inner: Array) -> Array:
    """Those whose corners are all inner; failing any, those that have an inner corner."""
    chosen = inner[cells].all(axis=1)
    return np.asarray(chosen if chosen.any() else inner[cells].any(axis=1))


def without_unused(vertices: Array, cells: Array) -> tuple[Array, Array]:
    """Which vertices the cells use, and the cells numbered by those alone."""
    used = np.bincount(cells.ravel(), minlength=len(vertices)) > 0
    return used, (np.cumsum(used) - 1)[cells]


def rounding_slack(vertices: Array) -> float:
    """How far outside rounding can put a point of the boundary."""
    spans = [np.ptp(column) for column in vertices.T]
    return float(1e-9 * max(spans) + 8 * np.spacing(np.abs(vertices).max()))
