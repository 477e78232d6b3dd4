"""The choice of a fill-reducing order."""

import numpy as np
from scipy import sparse

from spdefem._types import Array
from spdefem.linalg.elimination import Elimination, Graph, eliminate


def best_elimination(graph: Graph) -> Elimination:
    """Order the graph, with its dense rows last."""
    degree = np.diff(graph.starts)
    dense = degree > max(16, min(10 * np.sqrt(graph.n), graph.n / 2))
    kept, last = np.flatnonzero(~dense), np.flatnonzero(dense)
    best = eliminate(graph, np.concatenate([kept, last]))
    if best.flops < 2e5 or best.counts.sum() < 2 * (graph.n + len(graph.neighbours) / 2):
        return best
    links = sparse.csr_array((np.ones(len(graph.neighbours), np.int8), graph.neighbours, graph.starts))[kept][:, kept]
    other = eliminate(graph, np.concatenate([kept[metis(Graph(links.indptr, links.indices))], last]))
    return min(best, other, key=lambda e: e.flops)


def metis(graph: Graph) -> Array:
    """Multilevel nested dissection."""
    import pymetis

    if not len(graph.neighbours):
        return np.arange(graph.n)
    kind = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.starts.astype(kind), graph.neighbours.astype(kind))
    return np.asarray(pymetis.nested_dissection(adjacency)[0])
