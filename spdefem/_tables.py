"""A table from any library, as a pandas frame with no Arrow types in it."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spdefem._dtypes import is_arrow, library_of, native
from spdefem._errors import InputError, require


def is_table(data: Any) -> bool:
    """Whether it has columns with names."""
    return isinstance(data, pd.DataFrame) or _is_polars(data) or _is_arrow_table(data) or _has_named_arrays(data)


def as_table(data: Any, argument: str = "data") -> pd.DataFrame:
    """A pandas frame from a pandas, GeoPandas, polars or Arrow table, a dict of arrays or a record array."""
    if isinstance(data, pd.DataFrame):
        table = data
    elif isinstance(data, pd.Series) and data.dtype.name == "geometry":
        table = data.to_frame(data.name or "geometry")
    elif _is_polars(data):
        frame = data.collect() if hasattr(data, "collect") else data
        table = pd.DataFrame({column.name: native(column) for column in frame.get_columns()})
    elif _is_arrow_table(data):
        table = require("pyarrow", "arrow").table(data).to_pandas(date_as_object=False)
    elif _has_named_arrays(data):
        table = _from_columns(data, argument)
    else:
        remedy = " Read the file first, as with pandas.read_csv or pandas.read_parquet."
        raise InputError(
            f"`{argument}` must be a data frame or a dict of columns, got {type(data).__name__}."
            + remedy * isinstance(data, str | os.PathLike)
        )
    if isinstance(table.columns, pd.MultiIndex):
        raise InputError(f"`{argument}` has several levels of column names. Give each column one name.")
    return _without_arrow(table)


def with_columns(table: pd.DataFrame, changed: Mapping[Any, pd.Series]) -> pd.DataFrame:
    """A table that shares all its other columns with this one; itself if there is no change."""
    if not changed:
        return table
    table = table.copy(deep=False)
    for name, values in changed.items():
        table.isetitem(table.columns.get_loc(name), values.set_axis(table.index))
    return table


def _is_polars(data: Any) -> bool:
    return library_of(data) == "polars" and hasattr(data, "with_columns")


def _is_arrow_table(data: Any) -> bool:
    """Such as pyarrow's tables and DuckDB's results. A single column offers the same stream, and has no names."""
    named = hasattr(type(data), "columns") or hasattr(type(data), "schema")
    return named and hasattr(type(data), "__arrow_c_stream__")


def _has_named_arrays(data: Any) -> bool:
    return isinstance(data, Mapping) or bool(getattr(getattr(data, "dtype", None), "names", None))


def _from_columns(data: Any, argument: str) -> pd.DataFrame:
    if not isinstance(data, Mapping):
        data = {name: data[name] for name in data.dtype.names}
    columns = {name: native(values) for name, values in data.items()}
    try:
        one_row = len(columns) > 0 and all(types.is_scalar(each) for each in columns.values())
        return pd.DataFrame(columns, index=[0] if one_row else None)
    except ValueError as error:
        shapes = ", ".join(f"{name}: {np.shape(values)}" for name, values in columns.items())
        raise InputError(f"The columns of `{argument}` must be flat and equally long, but are {shapes}.") from error


def _without_arrow(table: pd.DataFrame) -> pd.DataFrame:
    positions = [k for k, dtype in enumerate(table.dtypes) if is_arrow(dtype)]
    if positions:
        table = table.copy(deep=False)
    for k in positions:
        table.isetitem(k, native(table.iloc[:, k]))
    return table
