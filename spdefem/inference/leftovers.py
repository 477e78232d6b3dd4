"""Whether the residuals are alike between an effect's neighbouring nodes, so that a rougher effect could take them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from spdefem._types import Array
from spdefem.inference.conditional import Conditional
from spdefem.inference.engines import Laplace
from spdefem.inference.state import state_at
from spdefem.model import Problem

_REPLICATES = 16
_STEPS = 3


def leftover_structure(engine: Laplace, point: Conditional, effects: Sequence[str]) -> dict[str, float]:
    """A normal score for each of the effects that has neighbours. It is below 0 where the effect has left nothing.

    The residuals are summed at the nodes and smoothed along the graph. Their energy after each step is compared with
    that of the same residuals with random signs.
    """
    problem = engine.problem
    scores: dict[str, float] = {}
    values = problem.values(point.theta)
    graphs = {name: _smoother(engine, name, values) for name in effects}
    if not any(graph is not None for graph in graphs.values()):
        return scores
    state = state_at(engine.workspace, point.theta)
    matrix, residuals = state.matrix, state.slope(state.predictor(point.centre))
    units = _terms_of_rows(problem)
    signs = np.random.default_rng(0).integers(2, size=(len(residuals), 1 + _REPLICATES), dtype=np.int8) * 2 - 1
    signs[:, 0] = 1
    sums = matrix.T @ (residuals[:, None] * signs[units])
    for name, graph in graphs.items():
        if graph is not None:
            scores[name] = _score(graph, sums[problem.layout.nodes[name]])
    return scores


def _terms_of_rows(problem: Problem) -> Array:
    """For each row of the stacked predictor, the first of those that enter the same term of the likelihood."""
    found = []
    for key, design in problem.designs.items():
        pooling = design.form.pooling
        own = np.arange(len(design)) if pooling is None else pooling.starts[pooling.owners]
        found.append(problem.rows[key].start + np.tile(own, design.form.count))
    return np.concatenate(found)


def _score(graph: sparse.csr_array, sums: Array) -> float:
    scores = []
    for _ in range(_STEPS):
        sums = graph @ sums
        energies = np.log(np.einsum("nk,nk->k", sums, sums) + 1e-300)
        scores.append((energies[0] - energies[1:].mean()) / (energies[1:].std() + 1e-12))
    return float(max(scores))


def _smoother(engine: Laplace, name: str, values: dict[str, float]) -> sparse.csr_array | None:
    """Half a node's own value, and half the mean of those that the precision draws it towards."""
    structure = engine.workspace.structures[name]
    pattern = structure.pattern
    linked = structure.entries(engine.problem.own(name, values)) < 0
    if not linked.any():
        return None
    ends, nodes = (pattern.rows[linked], pattern.columns[linked]), np.arange(pattern.n)
    rows, columns = np.concatenate([*ends, nodes]), np.concatenate([*ends[::-1], nodes])
    shares = 0.5 / np.maximum(np.bincount(rows) - 1, 1)[rows]
    shares[-pattern.n :] = 0.5
    return sparse.csr_array((shares, (rows, columns)), shape=(pattern.n, pattern.n))
