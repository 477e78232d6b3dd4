"""Checks that a response lies in a family's support."""

from typing import Any

import numpy as np

from spdefem._errors import InputError, name_rows
from spdefem._types import Array

_REMEDY = "Correct those values, set them to NaN to leave them out, or choose another family."


def require_rows(valid: Array, values: Array, rows: Any, need: str, remedy: str = _REMEDY) -> None:
    """Raise `InputError` unless all are `valid`. `need` is the start of a sentence: "Poisson needs counts"."""
    if (bad := ~valid).any():
        shown = ", ".join(f"{value:.12g}" for value in values[bad][:5])
        raise InputError(f"{need}, but got {shown} in {name_rows(bad, rows)}. {remedy}")


def is_count(values: Array) -> Array:
    return np.isfinite(values) & (values >= 0) & (values == np.floor(values))


def require_counts(family: object, y: Array, rows: Any) -> None:
    remedy = f"For rates, model the count and add offset(log(exposure)). {_REMEDY}"
    require_rows(is_count(y), y, rows, f"{type(family).__name__} needs a response of whole numbers from 0 up", remedy)


def require_positive(family: object, y: Array, rows: Any) -> None:
    remedy = f"Tweedie allows exact zeros. {_REMEDY}"
    require_rows(y > 0, y, rows, f"{type(family).__name__} needs a response above 0", remedy)


def require_events(event: Array, rows: Any, column: str | None, remedy: str) -> None:
    need = f"Column {column!r} must be 1 for an event and 0 for a right-censored time"
    require_rows((event == 0) | (event == 1), event, rows, need, remedy)
