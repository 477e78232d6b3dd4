"""Grids whose labels or names NetCDF has no place for. They keep those in memory, and convert them when written."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray

from spdefem._types import Array

_FORBIDDEN = re.compile(r"^\W|[/\x00-\x1f\x7f]| $")


class Grid(xarray.Dataset):
    """A dataset that `to_netcdf` can write, whatever its labels."""

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        return Layer(found) if isinstance(key, str) and key in self.data_vars else found

    def to_netcdf(self, *args: Any, **options: Any) -> Any:
        return xarray.Dataset.to_netcdf(_converted(self), *args, **options)


class Layer(xarray.DataArray):
    """One variable of a `Grid`."""

    __slots__ = ()

    def to_netcdf(self, *args: Any, **options: Any) -> Any:
        return xarray.DataArray.to_netcdf(_converted(self), *args, **options)


def writable(dataset: xarray.Dataset) -> xarray.Dataset:
    """The dataset itself, if xarray can write it as it is."""
    if all(_is_plain(each) and not _FORBIDDEN.search(str(name)) for name, each in dataset.coords.items()):
        return dataset
    return Grid(dataset.data_vars, dataset.coords, dataset.attrs)


def _is_plain(coordinate: Any) -> bool:
    if coordinate.dtype == object:
        return (
            pd.api.types.infer_dtype(coordinate.to_numpy().ravel()) == "string"
            and _labels(coordinate).dtype != "category"
        )
    return isinstance(coordinate.dtype, np.dtype)


def _labels(coordinate: Any) -> pd.Index:
    return coordinate.to_index() if coordinate.ndim == 1 else pd.Index(coordinate.to_numpy().ravel())


def _converted(grid: Any) -> Any:
    for name, coordinate in grid.coords.items():
        if not _is_plain(coordinate):
            values, notes = _plain(_labels(coordinate))
            plain = coordinate.dims, values.reshape(coordinate.shape), coordinate.attrs | notes
            grid = grid.assign_coords({name: plain})
    for name in [name for name in grid.coords if _FORBIDDEN.search(str(name))]:
        allowed = _FORBIDDEN.sub("_", name)
        while allowed in grid.coords:
            allowed += "_"
        grid = grid.assign_coords({name: grid[name].assign_attrs(long_name=name)}).rename({name: allowed})
    return grid


def _plain(labels: pd.Index) -> tuple[Array, dict[str, str]]:
    """The labels as times, numbers or text, and attributes that say what they were."""
    labels = pd.Index(labels.tolist(), tupleize_cols=False)  # sheds categories, and nullable and Arrow types
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp().to_numpy(), {"period": labels.freqstr}
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        return labels.tz_convert(None).to_numpy(), {"time_zone": str(labels.tz)}
    if labels.dtype.kind in "biufmM":
        return labels.to_numpy(), {}
    if labels.inferred_type in ("date", "datetime"):
        return pd.to_datetime(labels, utc=True).tz_convert(None).to_numpy(), {}
    if labels.inferred_type in ("decimal", "mixed-integer-float"):
        return labels.to_numpy(float), {}
    return np.array([str(each) for each in labels], object), {}
