"""What the effects on a graph share."""

from dataclasses import dataclass

import pandas as pd
from scipy import sparse

from spdefem._errors import InputError
from spdefem.effects._base import Effect
from spdefem.effects._levels import indicator, row_levels
from spdefem.graph import Graph, find_labels, require_graph


@dataclass(frozen=True, eq=False)
class GraphEffect(Effect):
    """An effect whose first nodes are a graph's, matched to the data by label."""

    graph: Graph

    def __post_init__(self) -> None:
        require_graph(self.graph)
        self._check_settings()

    def projector(self, columns: pd.DataFrame) -> sparse.csr_array:
        return label_projector(self.graph.labels, columns, self.size)

    @property
    def size(self) -> int:
        return self.graph.size

    def _labels(self) -> pd.Index:
        return self.graph.labels

    def _require_edges(self) -> None:
        if not self.graph.adjacency.nnz:
            raise InputError(f"{type(self).__name__} needs a graph with edges, and this one has none. Use IID.")


def label_projector(labels: pd.Index, columns: pd.DataFrame, size: int) -> sparse.csr_array:
    """The projector that picks for each row the node with its label."""
    if columns.shape[1] != labels.nlevels:
        raise InputError(f"This effect takes {labels.nlevels} column of node labels, got {list(columns.columns)}.")
    wanted = pd.Series(row_levels(columns).to_flat_index(), columns.index)
    return indicator(find_labels(labels, wanted, f"Column {columns.columns[0]!r}"), size)
