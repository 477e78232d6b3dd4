"""One column of a table: finding it, and checking what it holds."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spdefem._dtypes import unboxed
from spdefem._errors import InputError, name_rows, suggest
from spdefem._tables import as_table as as_table
from spdefem._types import Array

_NUMBER_AS_TEXT = re.compile(r"\s*[<>≤≥~]?=?\s*[-+−–(]?[$€£]?\s*[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s*[%$€£)-]?\s*")
_NUMBER_WITH_UNIT = re.compile(r"\s*[<>]?\s*[-+−]?\d*[.,]?\d+\s*[^\W\d_°][^\d\s]{0,7}\d?\s*|.*\d\s*°[CF]?\s*")
_DATE_AS_TEXT = re.compile(r"\s*(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2})([ T]\d.*)?\s*")
_QUANTITIES = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty", "date", "datetime"}
_MOST_LABELS = 12  # so few doses such as "5 mg" are likely meant as categories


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
        return types.infer_dtype(values) not in _QUANTITIES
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
    values = unboxed(values, what)
    if is_text(values):
        raise InputError(f"{what} must be numeric, but holds text such as {_worst_text(values)}. {_REMEDY}")
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if values.dtype.kind == "M":
        values = values - pd.Timestamp(0, tz=values.dt.tz).as_unit("s")  # nanoseconds would overflow after 2262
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
