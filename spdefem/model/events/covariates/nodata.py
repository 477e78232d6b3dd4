"""The numbers that stand for missing cells of a raster."""

from contextlib import suppress
from typing import Any

import numpy as np

from spdefem._errors import warn
from spdefem._types import Array

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999)
_LOW_CODES = (*(-each for each in _NINES), -128, -8888, -32767, -32768, -(2**31) + 1, -(2**31))
_HIGH_CODES = (*_NINES[3:], 255, 32767, 65535, 2**31 - 1, 2**32 - 1)
_HUGE = 1e20  # from here on lie the fill values of climate models and of NetCDF, and the largest floats


def holds_code(cells: Array, codes: list[Any]) -> Array:
    """Which cells hold one of the codes. Each entry of `codes` is None, a number, its text, or several of those."""
    flat = [code for each in codes for code in np.ravel(np.array(each, object)) if code is not None]
    found = np.zeros(cells.shape, bool)
    for code in flat:
        if cells.dtype.kind in "OU":
            found |= np.isin(cells, np.array([code], object))
        else:
            with suppress(TypeError, ValueError):
                found |= _equal(cells, float(code))
    return found


def warn_of_codes(cells: Array, missing: Array, x: Array, y: Array) -> None:
    """Warn of a number such as −9999 that lies far from the other cells. `cells` is indexed [y, x]."""
    if not len(present := cells[~missing]):
        return
    for end, usual in (present.min(), _LOW_CODES), (present.max(), _HIGH_CODES):
        if (abs(float(end)) >= 0.999 * _HUGE or holds_code(np.array(end), [usual])) and _stands_apart(end, present):
            rows, columns = np.nonzero((cells == end) & ~missing)
            warn(
                f"The raster holds {end!s} in {len(rows):,} of its cells, first at ({x[columns[0]]:.7g}, "
                f"{y[rows[0]]:.7g}), far from its other values. If that is a code for missing, say so with "
                f"Raster(..., nodata={end!s})."
            )


def _equal(cells: Array, code: float) -> Array:
    """Either may have passed through single precision, or through a header with seven digits."""
    if cells.dtype.kind != "f" or not np.isfinite(code):
        return cells == code
    if abs(code) >= 0.999 * _HUGE:
        return np.abs(cells / np.float64(code) - 1) < 2e-6
    return (cells == np.float32(code)) | (cells == np.float64(code)) | (cells == float(str(np.float32(code))))


def _stands_apart(end: Any, present: Array) -> bool:
    code, rest = float(end), present[present != end]
    if not len(rest):
        return False
    low, high = float(rest.min()), float(rest.max())
    gap = low - code if code < low else code - high
    if code == 255 and (low == high or (present == end).sum() < 2):  # a mask of 0 and 255, or a chance value
        return False
    return gap > (high - low) * (1 if abs(code) > 250 else 3) or code < 0 <= low
