"""The arguments `by` and `weights` of a total."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spdefem._dtypes import native
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.model import column, read_weights, warn_of_twin_labels


def group_columns(by: Any, table: pd.DataFrame) -> list[str] | None:
    """The columns that `by` names, or None if it holds the labels themselves."""
    if by is None or isinstance(by, str):
        return [] if by is None else [by]
    if not isinstance(by, list | tuple) or not all(isinstance(each, str) for each in by):
        return None
    return None if len(by) == len(table) and not set(by) <= set(table.columns) else list(dict.fromkeys(by))


def read_groups(by: Any, table: pd.DataFrame) -> tuple[Array, pd.Index]:
    """Each row's number among the sorted labels, and those."""
    names = group_columns(by, table)
    if names == []:
        return np.zeros(len(table), np.intp), pd.RangeIndex(1)
    columns = [_given_labels(by, table)] if names is None else [column(table, name) for name in names]
    for each in columns:
        if (bad := each.isna().to_numpy()).any():
            raise InputError(
                f"`by`{'' if each.name is None else f' column {each.name!r}'} is missing in "
                f"{name_rows(bad, table.index)}. Give those rows a label, or drop them."
            )
        warn_of_twin_labels(each, "by" if each.name is None else each.name)
    grouped = pd.Series(0, pd.RangeIndex(len(table))).groupby(
        [each.reset_index(drop=True) for each in columns], observed=True
    )
    return grouped.ngroup().to_numpy(), grouped.size().index


def read_row_weights(given: Any, table: pd.DataFrame) -> Array:
    """From None, one number, the name of a column, or a number for each row."""
    if given is None or (isinstance(given, Real) and not isinstance(given, bool)):
        weights = np.full(len(table), 1.0 if given is None else float(given))
    else:
        weights = read_weights(given if isinstance(given, str) else native(given), table)
    if (bad := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise InputError(
            f"`weights`{f' in column {given!r}' if isinstance(given, str) else ''} must be finite and not negative, "
            f"but there is {weights[bad][0]:g} in {name_rows(bad, table.index)}. Correct that, or use 0 to leave a "
            "row out. For a difference of totals use `derive`."
        )
    return weights


def _given_labels(by: Any, table: pd.DataFrame) -> pd.Series:
    by = native(by)
    if isinstance(by, pd.Series) and not by.index.equals(table.index):
        raise InputError("`by` is a Series on another index than the data's. Reindex it, or pass its values.")
    if np.ndim(by) != 1 or len(by) != len(table):
        raise InputError(f"`by` must name columns, or hold a label for each of the {len(table)} rows.")
    return pd.Series(by)
