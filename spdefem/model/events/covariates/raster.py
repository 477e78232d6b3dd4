"""Values on a rectangular grid of cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError
from spdefem._types import Array

_X_NAMES = ("x", "lon", "long", "longitude", "east", "easting")
_Y_NAMES = ("y", "lat", "latitude", "north", "northing")


@dataclass(frozen=True, eq=False, repr=False)
class Raster:
    """A covariate on a grid. ``raster(x, y)`` gives its values, which are missing outside it and in missing cells.

    Parameters
    ----------
    x, y
        The centres of the cells, rising or falling, evenly spaced or not. The outer cells reach half a step further.
        `x` alone may be an xarray ``DataArray``, or a data frame with y as its index and x as its columns.
    values
        Indexed [y, x], with NaN, None or a mask where missing. Or flat, like `x` and `y`, with one entry for each cell.
    categorical
        True for classes, which are looked up in the nearest cell; False for quantities, which are interpolated
        bilinearly between the cells that have values. By default only text and pandas categories are classes.
    """

    x: Any
    y: Any = None
    values: Any = None
    categorical: bool | None = None

    def __post_init__(self) -> None:
        x, y, values = _unpacked(self.x) if self.y is None and self.values is None else (self.x, self.y, self.values)
        labelled = str(getattr(values, "dtype", "")) == "category"
        x, y, values = _axis(x, "x"), _axis(y, "y"), _cells(values)
        if values.ndim == 1 and len(x) == len(y) == len(values):
            x, y, values = _gridded(x, y, values)
        if values.shape != (len(y), len(x)):
            hint = " Transpose it." if values.shape == (len(x), len(y)) else ""
            raise InputError(
                f"`values` must be indexed [y, x], so of shape {len(y), len(x)}, not {values.shape}.{hint}"
            )
        text = values.dtype.kind == "U"
        if text and self.categorical is False:
            raise InputError("`values` holds text, which cannot be interpolated. Leave out `categorical=False`.")
        columns, rows = _rising(x, "x"), _rising(y, "y")
        categorical = bool(text or labelled if self.categorical is None else self.categorical)
        for name, value in ("x", x[columns]), ("y", y[rows]), ("values", np.ascontiguousarray(values[rows, columns])):
            value.setflags(write=False)
            object.__setattr__(self, name, value)
        object.__setattr__(self, "categorical", categorical)

    def __call__(self, x: Any, y: Any) -> Array:
        """The values at places, in their shape: NaN where there is none, or None among text."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        return np.asarray(self._at(x.ravel(), y.ravel())).reshape(x.shape)

    def __repr__(self) -> str:
        spans = " × ".join(f"[{edges[0]:g}, {edges[-1]:g}]" for edges in self._edges)
        return f"Raster({len(self.x)} × {len(self.y)} {'categorical ' * bool(self.categorical)}cells on {spans})"

    def _at(self, x: Array, y: Array) -> Any:
        (column, across, x_inside), (row, up, y_inside) = _bracket(self.x, x), _bracket(self.y, y)
        corner, width = row * len(self.x) + column, len(self.x)
        nearest = corner + (across > 0.5) + width * (up > 0.5)
        known = x_inside & y_inside & self._present.take(nearest)
        if self.categorical:
            codes, levels = self._classes
            return pd.Categorical.from_codes(np.where(known, codes.take(nearest), -1), levels)
        total, mass = np.zeros((2, len(x)))
        for shift, share in zip((0, 1, width, width + 1), (a * b for a in (1 - up, up) for b in (1 - across, across))):
            present = self._present.take(corner + shift)
            total += share * np.where(present, self.values.take(corner + shift), 0.0)
            mass += share * present
        return total / np.where(known, mass, np.nan)

    @cached_property
    def _present(self) -> Array:
        return self.values != "" if self.values.dtype.kind == "U" else np.isfinite(self.values)

    @cached_property
    def _classes(self) -> tuple[Array, Array]:
        levels = np.unique(self.values[self._present])
        codes = np.searchsorted(levels, self.values.ravel()).astype(np.int32)
        whole = levels.dtype.kind == "f" and (levels == np.round(levels)).all()
        return codes, levels.astype(np.int64) if whole else levels

    @cached_property
    def _edges(self) -> tuple[Array, ...]:
        """The borders of the cells, along x and along y."""
        return tuple(
            np.r_[1.5 * axis[0] - axis[1] / 2, (axis[1:] + axis[:-1]) / 2, 1.5 * axis[-1] - axis[-2] / 2]
            for axis in (self.x, self.y)
        )


def _bracket(axis: Array, at: Array) -> tuple[Array, Array, Array]:
    """The centre below each place, the share of the way to the next, and whether it is within the outer cells."""
    below = np.clip(np.searchsorted(axis, at) - 1, 0, len(axis) - 2)
    share = (at - axis[below]) / np.diff(axis)[below]
    return below, np.clip(share, 0, 1), np.abs(share - 0.5) <= 1 + 1e-6


def _unpacked(grid: Any) -> tuple[Any, Any, Any]:
    if isinstance(grid, pd.DataFrame):
        return grid.columns, grid.index, grid.to_numpy()
    if not (hasattr(grid, "dims") and hasattr(grid, "dtype")):
        raise InputError(f"Raster takes x, y and values, or one xarray DataArray; got only a {type(grid).__name__}.")
    grid = grid.squeeze()
    x, y = ([dim for dim in grid.dims if str(dim).lower() in names] for names in (_X_NAMES, _Y_NAMES))
    if grid.ndim != 2 or len(x) != 1 or len(y) != 1 or not {*x, *y} <= set(grid.coords):
        raise InputError(
            f"The DataArray must have two dimensions with coordinates, named x and y or lon and lat, but has "
            f"{grid.dims} with coordinates {list(grid.coords)}. Select one layer, or rename them."
        )
    values = grid.transpose(*y, *x).to_numpy()
    fill = grid.attrs.get("_FillValue", grid.attrs.get("nodata"))
    return grid[x[0]].to_numpy(), grid[y[0]].to_numpy(), values if fill is None else np.ma.masked_equal(values, fill)


def _axis(axis: Any, name: str) -> Array:
    found = np.asarray(axis)
    if found.ndim != 1 or found.dtype.kind not in "iuf" or not np.isfinite(found).all():
        raise InputError(f"`{name}` of a Raster must be a flat sequence of finite numbers, the centres of the cells.")
    return found.astype(float)


def _rising(axis: Array, name: str) -> slice:
    steps = np.diff(axis)
    if len(axis) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"`{name}` of a Raster must hold two or more values that rise or fall strictly.")
    return slice(None, None, 1 if steps[0] > 0 else -1)


def _cells(values: Any) -> Array:
    """A copy as floats with NaN for missing, or as text with "" for missing."""
    cells = np.asarray(np.ma.getdata(values) if np.ma.isMaskedArray(values) else values)
    missing = pd.isna(cells) | (np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else False)
    if pd.api.types.infer_dtype(cells[~missing]) == "string":
        return np.where(missing, "", cells).astype(str)
    try:
        return np.where(missing, np.nan, cells).astype(
            float, casting="same_kind" if cells.dtype != object else "unsafe"
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"`values` of a Raster must be all real numbers or all text, not {cells.dtype}.") from error


def _gridded(x: Array, y: Array, values: Array) -> tuple[Array, Array, Array]:
    """From one entry for each cell. Cells that are not listed are missing."""
    (xs, column), (ys, row) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    if len(xs) * len(ys) > 20 * len(values) or len(np.unique(row * len(xs) + column)) < len(values):
        raise InputError(
            f"Flat `values` need one entry for each cell of a grid, but these {len(values)} places repeat or are "
            f"scattered over {len(xs)} values of x and {len(ys)} of y. Interpolate them first, as with krige."
        )
    grid = np.full((len(ys), len(xs)), "" if values.dtype.kind == "U" else np.nan, values.dtype)
    grid[row, column] = values
    return xs, ys, grid
