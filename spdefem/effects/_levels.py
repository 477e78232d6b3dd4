"""Matching rows of data to labelled nodes."""

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._errors import InputError
from spdefem._types import Array


def row_labels(columns: pd.DataFrame) -> pd.Index:
    """Each row's label: its value in the one column, or the tuple of its values in several."""
    if columns.shape[1] == 0:
        raise InputError("This effect needs a column of labels, as in `name(group)`.")
    if columns.shape[1] > 1:
        return pd.MultiIndex.from_frame(columns)
    return pd.Index(np.asarray(columns.iloc[:, 0]), name=columns.columns[0])


def distinct_levels(columns: pd.DataFrame) -> pd.Index:
    """The labels that occur, in a categorical's own order or else sorted, so that row order does not matter."""
    distinct = columns.drop_duplicates()
    try:
        distinct = distinct.sort_values(list(distinct.columns))
    except TypeError:  # mixed numbers and text
        distinct = distinct.sort_values(list(distinct.columns), key=lambda column: column.astype(str))
    return row_labels(distinct)


def with_new_levels(levels: pd.Index, columns: pd.DataFrame) -> pd.Index:
    """`levels` followed by those that only `columns` has; `levels` itself if there are none."""
    found = distinct_levels(columns)
    new = found[levels.get_indexer(found) < 0]
    if len(new) == 0:
        return levels
    if len(new.astype(str).intersection(levels.astype(str)) if levels.nlevels == 1 else ()):
        raise InputError(
            f"Column {columns.columns[0]!r} holds {found.dtype} labels, but the model was fitted with {levels.dtype} "
            "ones, so known levels would count as new. Convert the column."
        )
    return levels.append(new)


def indicator(nodes: Array, size: int) -> sparse.csr_array:
    """The projector that picks one node for each row."""
    return sparse.csr_array((np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), shape=(len(nodes), size))


def row_kronecker(outer: sparse.csr_array, inner: sparse.csr_array) -> sparse.csr_array:
    """The matrix whose row i is outer[i] ⊗ inner[i]."""
    entries = outer.tocoo()
    spread = inner[entries.row].tocoo()  # one copy of an inner row for each entry of the outer row
    columns = entries.col[spread.row].astype(np.int64) * inner.shape[1] + spread.col
    shape = (outer.shape[0], outer.shape[1] * inner.shape[1])
    return sparse.csr_array((entries.data[spread.row] * spread.data, (entries.row[spread.row], columns)), shape=shape)
