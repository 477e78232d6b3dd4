"""One column from any library, in the pandas type that NumPy backs."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spdefem._errors import InputError, name_rows

_MASKED = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)
_REALS = ("floating", "mixed-integer-float", "decimal")
_DATES = ("date", "datetime", "datetime64")


def library_of(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def native(values: Any) -> Any:
    """An array for pandas in place of a column of polars or Arrow. Anything else is returned as it is."""
    if library_of(values) == "polars" and hasattr(values, "dtype"):
        return _from_polars(values)
    if library_of(values) == "pyarrow" and hasattr(values, "null_count"):
        return _from_arrow(values)
    if not is_arrow(getattr(values, "dtype", None)):
        return values
    converted = _from_arrow(getattr(values, "array", values).__arrow_array__())
    if isinstance(values, pd.Series):
        return pd.Series(converted, values.index, converted.dtype, values.name)
    return pd.Index(converted, name=values.name) if isinstance(values, pd.Index) else converted


def is_arrow(dtype: Any) -> bool:
    return isinstance(dtype, pd.ArrowDtype)


def unwrapped(values: pd.Series) -> pd.Series:
    """Without the mask, the sparse storage or the byte order that NumPy's functions and pandas' indexes refuse."""
    dtype = values.dtype
    if isinstance(dtype, pd.SparseDtype):
        return values.sparse.to_dense()
    if isinstance(values.array, _MASKED):
        return values.astype(float if values.hasnans else dtype.numpy_dtype) if _fits_numpy(values) else values
    if isinstance(dtype, np.dtype) and not dtype.isnative:
        return values.astype(dtype.newbyteorder("="))
    return values.astype(np.float32) if dtype == np.float16 else values


def unboxed(values: pd.Series, what: str) -> pd.Series:
    """A column of Python numbers, booleans, dates, durations or periods in the type for those. Others stay."""
    if values.dtype != object:
        return values
    kind = types.infer_dtype(values)
    if kind in _DATES:
        return _as_dates(values, what)
    if kind in ("timedelta", "timedelta64"):
        return pd.to_timedelta(values)
    if kind in _REALS or (kind in ("integer", "boolean") and values.hasnans):
        return pd.Series(values.to_numpy(float, na_value=np.nan), values.index, name=values.name)
    return values.infer_objects() if kind in ("integer", "boolean", "period") else values


def has_mixed_zones(values: pd.Series) -> bool:
    """Whether Python dates have several zones or offsets, as those of winter and of summer."""
    if values.dtype != object or types.infer_dtype(values) != "datetime":
        return False
    return len({str(zone) for zone in _zones(values.dropna().drop_duplicates())}) > 1


def _fits_numpy(values: pd.Series) -> bool:
    """Floats would merge large identifiers, and booleans with gaps would become numbers."""
    return not values.hasnans or values.dtype.kind == "f"


def _zones(values: pd.Series) -> pd.Series:
    return values.map(lambda each: getattr(each, "tzinfo", None))


def _as_dates(values: pd.Series, what: str) -> pd.Series:
    """In UTC if they have several zones."""
    try:
        zoned = _zones(values).notna() if types.infer_dtype(values) == "datetime" else None
        if zoned is None or not zoned.any():
            return pd.to_datetime(values)
        if not (bare := ~zoned & values.notna()).any():
            return pd.to_datetime(values, utc=has_mixed_zones(values))
    except ValueError as error:
        raise InputError(f"{what} holds dates that pandas cannot put in one column: {error}") from error
    fewer, has = (bare, "no") if bare.sum() < zoned.sum() else (zoned, "a")
    raise InputError(
        f"{what} mixes dates with and without a time zone: there is {has} zone in {name_rows(fewer, values.index)}. "
        "Give all of them one, or none."
    )


def _from_arrow(array: Any) -> Any:
    series = array.to_pandas(date_as_object=False)
    return series.to_numpy() if isinstance(series.dtype, np.dtype) else series.array


def _from_polars(series: Any) -> Any:
    """Through NumPy, because polars' own conversion needs pyarrow, and so does that of narwhals."""
    kind = type(series.dtype).__name__
    if kind in ("Enum", "Categorical"):
        return pd.Categorical(series.to_list(), list(series.dtype.categories) if kind == "Enum" else None)
    if series.dtype.is_nested() or kind in ("Int128", "UInt128"):
        return pd.Series(series.to_list(), dtype=object).to_numpy()
    if (zone := getattr(series.dtype, "time_zone", None)) is not None:
        return pd.DatetimeIndex(series.to_numpy()).tz_localize("UTC").tz_convert(zone).array
    return series.to_numpy()
