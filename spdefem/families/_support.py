"""Checks that a response lies in a family's support."""

from typing import Any

import numpy as np

from spdefem._errors import InputError, name_rows
from spdefem._types import Array

_REMEDY = "Correct those values, set them to NaN to leave them out, or choose another family."
_SINGLE_ERROR = 3e-7  # a few roundings in single precision, in which rasters and Parquet files often hold shares
_NEARLY_WHOLE = 0.1


def require_rows(valid: Array, values: Array, rows: Any, need: str, remedy: str = _REMEDY) -> None:
    """Raise `InputError` unless all are `valid`. `need` is the start of a sentence: "Poisson needs counts"."""
    if (bad := ~valid).any():
        shown = ", ".join(_shown(value) for value in values[bad][:5])
        raise InputError(f"{need}, but got {shown} in {name_rows(bad, rows)}. {remedy}")


def _shown(value: float) -> str:
    """With every digit, if fewer would make it look like a whole number."""
    text = f"{value:.12g}"
    return repr(float(value)) if float(text).is_integer() and float(text) != value else text


def without_rounding(values: Array) -> Array:
    """With whole numbers for those that miss one only by floating-point error, as (7 / 25) * 25 does."""
    whole = np.rint(values) + 0.0
    slack = np.clip(_SINGLE_ERROR * np.abs(whole), 1e-9, 0.01)
    return np.where(np.abs(values - whole) <= slack, whole, values)


def count_remedy(values: Array, for_fractions: str) -> str:
    """What to do about values that are not all counts, by the likeliest cause."""
    misses = np.abs(values - np.rint(values))
    if (values < 0).any() or not misses.any():
        return _REMEDY
    if misses.max() < _NEARLY_WHOLE and values.max() > 0.5:
        return "They are whole but for rounding, as when a count is computed from a rounded share. Round them."
    return for_fractions


def is_count(values: Array) -> Array:
    return np.isfinite(values) & (values >= 0) & (values == np.floor(values))


def require_counts(family: object, y: Array, rows: Any) -> None:
    if not (valid := is_count(y)).all():
        remedy = count_remedy(y, f"For rates, model the count and add offset(log(exposure)). {_REMEDY}")
        require_rows(valid, y, rows, f"{type(family).__name__} needs a response of whole numbers from 0 up", remedy)


def require_positive(family: object, y: Array, rows: Any) -> None:
    remedy = f"Tweedie and the delta families allow exact zeros. {_REMEDY}" if (y == 0).any() else _REMEDY
    require_rows(y > 0, y, rows, f"{type(family).__name__} needs a response above 0", remedy)


def require_events(event: Array, rows: Any, column: str | None, remedy: str) -> None:
    need = f"Column {column!r} must be 1 for an event and 0 for a right-censored time"
    require_rows((event == 0) | (event == 1), event, rows, need, remedy)
