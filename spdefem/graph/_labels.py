"""Finding nodes by label."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._arguments import real_array
from spdefem._errors import InputError, name_rows
from spdefem._types import Array


def find_labels(labels: pd.Index, wanted: pd.Series, source: str) -> Array:
    """The position in `labels` of each of `wanted`. `source` names where those came from."""
    values = pd.Index(np.asarray(wanted), tupleize_cols=False)
    nodes = labels.get_indexer(values)
    if (unknown := nodes < 0).any():
        first = values[unknown].tolist()[0]
        raise InputError(
            f"{source} has labels that no node has in {name_rows(unknown, wanted.index)}, such as {first!r}. "
            f"The nodes' labels are {_sketch(labels)}. {_remedy(labels, values)}"
        )
    return nodes


def by_label(labels: pd.Index, values: Any, argument: str, finite: bool = True) -> Array:
    """One number for each label. A series or mapping is aligned; anything else is taken in order."""
    if isinstance(values, Mapping | pd.Series):
        series = pd.Series(values)
        if not series.index.is_unique:
            raise InputError(f"`{argument}` repeats the label {series.index[series.index.duplicated()].tolist()[0]!r}.")
        if (absent := ~labels.isin(series.index)).any():
            raise InputError(
                f"`{argument}` has no value for {name_rows(absent, labels).replace('row', 'node', 1)}. "
                "Index it by the same labels, or pass an array in their order."
            )
        values = series.reindex(labels)
    try:
        numbers = np.array(np.broadcast_to(real_array(values, argument), len(labels)))
    except ValueError as error:
        raise InputError(f"`{argument}` must be a number, or one number for each of {len(labels)} nodes.") from error
    if finite and (bad := ~np.isfinite(numbers)).any():
        raise InputError(f"`{argument}` is missing or infinite at {name_rows(bad, labels).replace('row', 'node', 1)}.")
    return numbers


def _sketch(labels: pd.Index) -> str:
    shown = [repr(label) for label in (labels if len(labels) < 6 else labels[[0, 1, 2, -1]]).tolist()]
    return ", ".join(shown if len(labels) < 6 else [*shown[:3], "...", shown[3]])


def _remedy(labels: pd.Index, values: pd.Index) -> str:
    numeric = [pd.api.types.is_numeric_dtype(index) for index in (labels, values)]
    if numeric[0] != numeric[1]:
        return "One side holds numbers and the other does not: convert the column."
    if all(numeric) and any((values + shift).isin(labels).all() for shift in (-1, 1)):
        return "Does one side count from 0 and the other from 1?"
    return "Correct the labels, or add the nodes."
