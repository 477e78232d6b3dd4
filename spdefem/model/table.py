"""Tables as users bring them, and checks of their columns."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spdefem._errors import InputError, name_rows, suggest
from spdefem._types import Array

_NUMBER_AS_TEXT = re.compile(r"\s*[<>≤≥~]?=?\s*[-+−–(]?[$€£]?\s*[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s*[%$€£)-]?\s*")
_NUMBER_WITH_UNIT = re.compile(r"\s*[<>]?\s*[-+−]?\d*[.,]?\d+\s*[^\W\d_°][^\d\s]{0,7}\d?\s*|.*\d\s*°[CF]?\s*")
_DATE_AS_TEXT = re.compile(r"\s*(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2})([ T]\d.*)?\s*")
_MOST_LABELS = 12  # so few doses such as "5 mg" are likely meant as categories


def as_table(data: Any, argument: str = "data") -> pd.DataFrame:
    """A pandas frame from a pandas, GeoPandas or polars frame, a dict of arrays or a record array."""
    if isinstance(data, pd.DataFrame):
        table = data
    elif isinstance(data, pd.Series) and data.dtype.name == "geometry":
        table = data.to_frame(data.name or "geometry")
    elif type(data).__module__.startswith("polars") and hasattr(data, "with_columns"):
        frame = data.collect() if hasattr(data, "collect") else data
        table = pd.DataFrame({column.name: _from_polars(column) for column in frame.get_columns()})
    elif isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        table = _from_columns(data, argument)
    else:
        raise InputError(f"`{argument}` must be a data frame or a dict of columns, got {type(data).__name__}.")
    if isinstance(table.columns, pd.MultiIndex):
        raise InputError(f"`{argument}` has several levels of column names. Give each column one name.")
    return table


def with_geometry(result: pd.DataFrame, table: Any) -> pd.DataFrame:
    """`result` as a GeoDataFrame if `table`, which has the same rows, is one."""
    name = getattr(table, "active_geometry_name", None) if hasattr(type(table), "set_geometry") else None
    if name is None or name not in table.columns:
        return result
    return type(table)(result.assign(**{name: table[name].array}), geometry=name)


def column(table: pd.DataFrame, name: str) -> pd.Series:
    """One column, or an error that offers the nearest name."""
    if name not in table.columns:
        if name in table.index.names:
            raise InputError(f"{name!r} is the data's index, not a column. Call reset_index() on the data.")
        raise InputError(f"The data has no column {name!r}. {suggest(name, table.columns)}")
    found = table[name]
    if isinstance(found, pd.DataFrame):
        raise InputError(f"The data has {found.shape[1]} columns called {name!r}. Rename or drop all but one.")
    return found


def is_text(values: pd.Series) -> bool:
    """Whether a column holds labels and not quantities."""
    if values.dtype == object:
        quantities = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty", "date", "datetime"}
        return types.infer_dtype(values) not in quantities
    return isinstance(values.dtype, pd.CategoricalDtype) or types.is_string_dtype(values.dtype)


def is_dated(values: pd.Series) -> bool:
    """Whether a column holds dates."""
    if values.dtype == object:
        return types.infer_dtype(values) in ("date", "datetime")
    return values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype)


def numbers(values: pd.Series, what: str) -> Array:
    """A column as floats with NaN for missing. Dates count days since 1970, and durations count days."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    if is_text(values):
        raise InputError(f"{what} must be numeric, but holds text such as {_worst_text(values)}. {_REMEDY}")
    if values.dtype == object and is_dated(values):
        values = pd.to_datetime(values)
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if values.dtype.kind == "M":
        values = values - pd.Timestamp(0, tz=values.dt.tz)
    if values.dtype.kind == "m":
        values = values / pd.Timedelta(days=1)
    if values.dtype.kind == "c" or values.dtype.name == "geometry":
        raise InputError(f"{what} must hold real numbers, not {values.dtype}.")
    return values.to_numpy(dtype=float, na_value=np.nan)


def require_present(values: pd.Series, what: str) -> None:
    """Refuse missing and infinite values."""
    bad = values.isna().to_numpy()
    if values.dtype.kind == "f":
        bad = bad | np.isinf(values.to_numpy(dtype=float, na_value=np.nan))
    if bad.any():
        raise InputError(
            f"{what} is missing or infinite in {name_rows(bad, values.index)}. Fill in or drop those rows; "
            "only the response may be missing."
        )


def finite_numbers(values: pd.Series, what: str) -> Array:
    """`numbers`, all of which must be there."""
    array = numbers(values, what)
    require_present(pd.Series(array, values.index, copy=False), what)
    return array


def refuse_numbers_as_text(values: pd.Series, name: str) -> None:
    """Refuse a text column that is mostly numbers, which would otherwise become one category for each."""
    distinct = pd.Series(values.unique()).astype(str)

    def mostly(pattern: re.Pattern[str]) -> bool:
        return 2 * sum(pattern.fullmatch(each) is not None for each in distinct) > len(distinct)

    if mostly(_DATE_AS_TEXT):
        raise InputError(
            f"Column {name!r} holds dates that were read as text, such as {distinct[0]!r}. Convert it with "
            f"pandas.to_datetime. If they are categories, write C({name}) in the formula."
        )
    if mostly(_NUMBER_AS_TEXT) or (len(distinct) > _MOST_LABELS and mostly(_NUMBER_WITH_UNIT)):
        raise InputError(
            f"Column {name!r} holds numbers that were read as text, such as {_worst_text(values)}. {_REMEDY} "
            f"If they are categories, write C({name}) in the formula."
        )


_REMEDY = "Convert it to numbers (pandas.read_csv has decimal=, thousands= and na_values=)."


def _worst_text(values: pd.Series) -> str:
    """The first value that stops a column from being numeric, and its row."""
    present = values.dropna().astype(object)
    unreadable = pd.to_numeric(present.astype(str), errors="coerce").isna().to_numpy()
    first = int(np.argmax(unreadable))
    return f"{present.iloc[first]!r} in row {present.index[first]}" if len(present) else "nothing at all"


def _from_columns(data: Any, argument: str) -> pd.DataFrame:
    try:
        one_row = isinstance(data, Mapping) and len(data) > 0 and all(types.is_scalar(each) for each in data.values())
        return pd.DataFrame(data, index=[0] if one_row else None)
    except ValueError as error:
        shapes = ", ".join(f"{name}: {np.shape(values)}" for name, values in dict(data).items())
        raise InputError(f"The columns of `{argument}` must be flat and equally long, but are {shapes}.") from error


def _from_polars(series: Any) -> Any:
    """Through NumPy, because polars' own conversion needs pyarrow."""
    kind = type(series.dtype).__name__
    if kind in ("Enum", "Categorical"):
        return pd.Categorical(series.to_list(), list(series.dtype.categories) if kind == "Enum" else None)
    return series.to_numpy()
