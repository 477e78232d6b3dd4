"""Numbers and dates that files use to mean "missing"."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spdefem._errors import InputError, name_rows, warn
from spdefem._types import Array
from spdefem.model.table import is_dated, numbers


def _with_single_precision(codes: list[float]) -> Array:
    """But for the round numbers to which long rows of nines come."""
    single = np.array(codes, np.float32)
    return np.union1d(codes, single[single % 1000 != 0])


_NINES = [float(f"{'9' * whole}.{'9' * fraction}") for whole in range(2, 11) for fraction in range(5)]
_LIMITS = [-32768, -32767, 32767, 65535, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1]
_OTHERS = [-999.25, -9998, -8888, -7777, -888, -777]
#: These are often real, so they must stand farther off, and among more values.
_WEAK = _with_single_precision([-9, -9.9, -9.99, -9.999, 99, 99.9, 99.99, 255])
_CODES = np.union1d(_with_single_precision([*_NINES, *(-each for each in _NINES), *_LIMITS, *_OTHERS]), _WEAK)
#: From here on lie the fill values of NetCDF, GDAL and Surfer, and the ends of 64-bit integers.
_HUGE = 9e18
_ENOUGH_VALUES = 10

#: In days since 1970: the zeros of Unix, spreadsheets and databases, and the ends of pandas' range.
_DAYS = ["0001-01-01", "1677-09-21", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1970-01-01", "2262-04-11"]
_DAY_CODES = np.array(_DAYS, "datetime64[D]").astype(float)
_YEAR_9000 = np.datetime64("9000-01-01").astype(float)
_TEN_YEARS = 3653.0


def warn_of_missing_codes(
    values: pd.Series, name: str, *, seen: tuple[float, float] | None = None, rows: bool = True
) -> Array | None:
    """Warn of a value such as −9999 that lies far from all the others, and return the mask of those that do.

    `seen` is the column's range in the fit. Without `rows` the message names none.
    """
    if (found := _find_codes(values, name, seen)) is None:
        return None
    warn(
        f"{_described(values, name, found, rows)}, far from its other values"
        f"{'' if seen is None else ' here and in the fit'}. If that is a code for missing, replace it with "
        f"{'NaT' if is_dated(values) else 'NaN'} (pandas.read_csv has na_values=)."
    )
    return found


@contextmanager
def naming_codes(table: pd.DataFrame) -> Iterator[None]:
    """Where a refusal names the very rows that hold a code, as that of log(−9999) does, add the code as its cause."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for name, values in table.items():
            named = re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", message) and " in row" in message
            found = _find_codes(values, str(name), None) if named and values.dtype.kind in "iuf" else None
            if found is not None and f" in {name_rows(found, table.index)}." in message:
                cause = f"{_described(values, str(name), found, True)}, which is likely a code for missing."
                raise InputError(f"{message} {cause}") from None
        raise


def _find_codes(values: pd.Series, name: str, seen: tuple[float, float] | None) -> Array | None:
    dated = is_dated(values)
    if not (dated or _holds_numbers(values)) or not len(values):
        return None
    found = (_date_codes if dated else _number_codes)(numbers(values, f"Column {name!r}"), seen)
    return found if found is not None and found.any() else None


def _described(values: pd.Series, name: str, found: Array, rows: bool) -> str:
    codes = " and ".join(map(shown, sorted(values[found].unique())[:3]))
    return f"Column {name!r} holds {codes}" + (f" in {name_rows(found, values.index)}" if rows else "")


def shown(value: Any) -> str:
    """A number without the noise of single precision, and a day without its midnight."""
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1e7 <= abs(float(value)) < 1e11 else f"{value:.7g}"
    return str(value).removesuffix(" 00:00:00")


def _holds_numbers(values: pd.Series) -> bool:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.dtype.categories.dtype.kind in "iuf"
    if values.dtype == object:
        return types.infer_dtype(values) in ("integer", "floating", "mixed-integer-float", "decimal")
    return values.dtype.kind in "iuf"


def _is_number_code(array: Array) -> Array:
    return np.isin(array, _CODES) | ((np.abs(array) > _HUGE) & np.isfinite(array))


def _is_date_code(days: Array) -> Array:
    return np.isin(np.rint(days), _DAY_CODES) | np.isin(np.floor(days), _DAY_CODES) | (days >= _YEAR_9000)


def _ends(array: Array) -> Array:
    return np.array([np.fmin.reduce(array), np.fmax.reduce(array)])


def _others(array: Array, marked: Array, seen: tuple[float, float] | None) -> Array:
    rest = np.r_[array[~marked], seen or ()]
    return rest[np.isfinite(rest)]


def _gaps(array: Array, rest: Array) -> Array:
    """How far each value lies outside the range of the `rest`."""
    return np.maximum(rest.min() - array, array - rest.max())


def _number_codes(array: Array, seen: tuple[float, float] | None) -> Array | None:
    """A real value is hardly ever both exactly a code and well apart, so the gap need not be large."""
    if not _is_number_code(_ends(array)).any():
        return None
    marked = _is_number_code(array)
    if not len(rest := _others(array, marked, seen)):
        return None
    codes, span = array[marked], np.ptp(rest)
    gaps = _gaps(codes, rest)
    apart = (gaps > span / 2) & (gaps > np.abs(codes) / 10) & ((span > 0) | (codes < 0))
    weak = (gaps > 5 * span) & (span > 0) & (seen is None and len(rest) >= _ENOUGH_VALUES)
    huge = gaps / 1e6 > np.abs(rest).max()
    usual = apart | ((codes < 0) & (rest.min() >= 0))
    marked[marked] = np.select([np.abs(codes) > _HUGE, np.isin(codes, _WEAK)], [huge, weak], usual)
    return marked


def _date_codes(days: Array, seen: tuple[float, float] | None) -> Array | None:
    if not _is_date_code(_ends(days)).any():
        return None
    marked = _is_date_code(days)
    if not len(rest := _others(days, marked, seen)) or not np.ptp(rest):
        return None
    return marked & (_gaps(days, rest) > max(np.ptp(rest), _TEN_YEARS))
