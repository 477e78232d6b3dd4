"""Likelihood weights: how many times each row counts."""

from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.model.table import column, numbers


def read_weights(given: Any, table: pd.DataFrame, argument: str = "weights") -> Array:
    """From the name of a column, or from a number for each row. Missing ones stay NaN."""
    if isinstance(given, str):
        return numbers(column(table, given), f"Column {given!r}")
    if isinstance(given, pd.Series) and not given.index.equals(table.index):
        raise InputError(f"`{argument}` is a Series on another index than the data's. Reindex it, or pass its values.")
    if np.shape(given) != (len(table),):
        raise InputError(f"`{argument}` must be the name of a column, or a number for each of the {len(table)} rows.")
    return numbers(pd.Series(np.asarray(given), table.index), f"`{argument}`")


def require_weights(weights: Array, needed: Any, given: Any, labels: pd.Index, argument: str = "weights") -> None:
    """In the rows that a mask marks as `needed`."""
    what = f"The {argument} in column {given!r}" if isinstance(given, str) else f"The {argument}"
    if (bad := needed & ~(np.isfinite(weights) & (weights >= 0))).any():
        raise InputError(
            f"{what} must be finite and not negative, but {name_rows(bad, labels)} "
            f"{'has' if bad.sum() == 1 else 'have such as'} {weights[bad][0]:g}. "
            "Correct that, or use 0 to leave a row out."
        )
    if not weights[needed].any():
        raise InputError(f"{what} must be positive in some row that has a response, or there is nothing to fit.")
