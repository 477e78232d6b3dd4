"""Turning what users have into a checked adjacency matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._arguments import real_array
from spdefem._errors import InputError
from spdefem.graph._labels import find_labels


def unpack(source: Any) -> tuple[sparse.csr_array, Any]:
    """The square matrix of weights in `source`, and its labels if it has any."""
    labels = None
    if isinstance(source, pd.DataFrame):
        if "geometry" in source:
            raise InputError("`adjacency` is a table of polygons. Use Graph.from_polygons.")
        source, labels = in_row_order(source, "adjacency"), source.index
    elif isinstance(source, Mapping):
        source, labels = _from_mapping(source)
    elif hasattr(source, "sparse") and hasattr(source, "neighbors"):
        source, labels = _from_libpysal(source)
    try:
        matrix = source if sparse.issparse(source) else real_array(source, "adjacency")
    except InputError as error:
        raise InputError(
            f"`adjacency` must be a matrix of numbers, got {type(source).__name__}. "
            "For a file use read_graph, and for polygons Graph.from_polygons."
        ) from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"`adjacency` must be square, got shape {matrix.shape}. For pairs use Graph.from_edges.")
    return sparse.csr_array(matrix, dtype=float, copy=True), labels


def checked_labels(labels: Any, size: int | None = None) -> pd.Index:
    """`labels` as an index of distinct values, or 0, 1, 2, ... if there are none."""
    if labels is None:
        return pd.RangeIndex(size)
    index = labels if isinstance(labels, pd.Index) else pd.Index(labels)
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index), name=index.name)
    if size is not None and len(index) != size:
        raise InputError(f"`labels` has {len(index)} entries, but there are {size} nodes.")
    if index.nlevels == 1 and index.hasnans:
        raise InputError(f"`labels` is missing at position {index.isna().argmax()}. Give every node a label.")
    if not index.is_unique:
        raise InputError(f"`labels` repeats {index[index.duplicated()].tolist()[0]!r}. Give every node its own label.")
    return index


def chosen_labels(given: Any, own: Any, size: int, argument: str) -> pd.Index:
    """The labels `given` in place of a matrix's `own`. They rename by position, so a mere reordering is a mistake."""
    labels = checked_labels(own if given is None else given, size)
    if given is not None and own is not None:
        own = pd.Index(own, tupleize_cols=False)
        if not own.equals(labels) and not own.equals(pd.RangeIndex(size)) and set(own) == set(labels):
            raise InputError(
                f"`labels` holds the labels of `{argument}` in another order, which would swap nodes. "
                "Leave it out: data are matched by label, in any order."
            )
    return labels


def checked_adjacency(matrix: sparse.csr_array, labels: pd.Index) -> sparse.csr_array:
    """The matrix in canonical form, if it is symmetric and non-negative with a zero diagonal."""
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    for bad, fault in (
        (~np.isfinite(entries.data), "Weights must be finite: write 0 where there is no edge."),
        (entries.data < 0, "Weights must not be negative. For a precision matrix use Generic."),
        (entries.row == entries.col, "A node is not its own neighbour: set the diagonal to 0."),
    ):
        if bad.any():
            k = bad.argmax()
            a, b = labels[[entries.row[k], entries.col[k]]].tolist()
            raise InputError(f"`adjacency` holds {entries.data[k]:g} between {a!r} and {b!r}. {fault}")
    excess = sparse.coo_array(matrix - (1 + 1e-9) * matrix.T)
    if (lopsided := excess.data > 0).any():
        i, j = excess.row[lopsided.argmax()], excess.col[lopsided.argmax()]
        a, b = labels[[i, j]].tolist()
        raise InputError(
            f"`adjacency` is not symmetric: from {a!r} to {b!r} it holds {matrix[i, j]:g}, but {matrix[j, i]:g} the "
            "other way. List each edge from both ends with one weight, and do not standardise the rows."
        )
    symmetric = sparse.csr_array((matrix + matrix.T) / 2)
    symmetric.sort_indices()
    return symmetric


def in_row_order(frame: pd.DataFrame, argument: str) -> pd.DataFrame:
    """A square frame with its columns matched to its rows by label; as text, since a CSV header is read as text."""
    rows, columns = frame.index.astype(str), frame.columns.astype(str)
    if not columns.is_unique or set(rows) != set(columns):
        raise InputError(
            f"A data frame as `{argument}` needs the same labels on its rows and its columns. "
            "To go by position, pass `frame.to_numpy()` and `labels=`."
        )
    return frame.iloc[:, columns.get_indexer(rows)]


def _from_mapping(neighbours: Mapping[Any, Any]) -> tuple[Any, pd.Index]:
    labels = pd.Index(list(neighbours), tupleize_cols=False)
    rows = [each if isinstance(each, Mapping) else dict.fromkeys(each, 1.0) for each in neighbours.values()]
    starts = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    ends = pd.Series([label for row in rows for label in row], labels[starts])
    weights = [weight for row in rows for weight in row.values()]
    entries = (starts, find_labels(labels, ends, "`adjacency`"))
    return sparse.csr_array((weights, entries), shape=(len(rows),) * 2, dtype=float), labels


def _from_libpysal(weights: Any) -> tuple[Any, Any]:
    matrix = sparse.csr_array(weights.sparse, dtype=float, copy=True)
    matrix.eliminate_zeros()
    counts = np.diff(matrix.indptr)
    if np.allclose(matrix.data * np.repeat(counts, counts), 1, rtol=1e-12, atol=0):
        matrix.data[:] = 1.0  # binary weights with standardised rows, as most libpysal analyses leave them
    return matrix, weights.id_order if hasattr(weights, "id_order") else weights.unique_ids
