"""The Ising, auto-logistic, auto-Poisson and Potts models. Every sum over pairs counts each edge once."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from spdefem._arguments import real_number, whole_number
from spdefem._errors import InputError, name_rows
from spdefem._machine import require_memory
from spdefem._types import Array, Seed
from spdefem.graph import Graph, require_graph
from spdefem.lattice._chain import Chain, run_chain
from spdefem.lattice._kernels import Links, auto_sweeps, potts_sweeps

_LARGEST_LOG_MEAN = 35.0  # larger counts are no longer exact in floating point


def ising(
    graph: Graph,
    coupling: float,
    field: Any = 0.0,
    *,
    sweeps: int = 1000,
    burn_in: int = 100,
    thin: int | None = None,
    start: Any = None,
    seed: Seed = None,
) -> Chain:
    """Sample spins xᵢ = ±1 with P(x) ∝ exp(Σ fieldᵢ xᵢ + coupling Σ wᵢⱼ xᵢ xⱼ).

    The statistics are ``total`` = Σ xᵢ and ``pairs`` = Σ wᵢⱼ xᵢ xⱼ.

    Parameters
    ----------
    field
        A number, a series by label, or an array in the graph's order.
    sweeps, burn_in
        How many passes over all nodes to record, and how many to discard before them.
    thin
        Keep the whole field after every `thin`-th sweep. By default only the last is kept.
    start
        The first state, given like `field`. By default it is drawn at random.
    """
    return _auto_model(graph, coupling, field, np.array([[-1.0, 1.0], [0, 0]]), (sweeps, burn_in, thin), start, seed)


def auto_logistic(
    graph: Graph,
    coupling: float,
    field: Any = 0.0,
    *,
    sweeps: int = 1000,
    burn_in: int = 100,
    thin: int | None = None,
    start: Any = None,
    seed: Seed = None,
) -> Chain:
    """Sample xᵢ = 0 or 1 with logit P(xᵢ = 1 | rest) = fieldᵢ + coupling Σⱼ wᵢⱼ xⱼ. The rest is as in `ising`."""
    return _auto_model(graph, coupling, field, np.array([[0.0, 1.0], [0, 0]]), (sweeps, burn_in, thin), start, seed)


def auto_poisson(
    graph: Graph,
    coupling: float,
    field: Any = 0.0,
    *,
    maximum: int | None = None,
    sweeps: int = 1000,
    burn_in: int = 100,
    thin: int | None = None,
    start: Any = None,
    seed: Seed = None,
) -> Chain:
    """Sample counts that are Poisson given the rest, with log mean fieldᵢ + coupling Σⱼ wᵢⱼ xⱼ.

    A positive `coupling` has a joint distribution only if counts are truncated to at most `maximum`.
    The rest is as in `ising`, but by default the chain starts from zeros.
    """
    size = 0 if maximum is None else whole_number(maximum, "maximum", 1) + 1
    require_memory(32 * size, f"A table of the counts up to {size - 1:,}", "Lower `maximum`.")
    counts = np.arange(size, dtype=float)
    if maximum is None:
        require_graph(graph)
        if _checked(coupling) > 0:
            raise InputError("With a positive `coupling`, counts grow without bound. Pass `maximum=` to truncate them.")
        if graph._at_nodes(field, "field").max() > _LARGEST_LOG_MEAN:
            raise InputError(f"`field` is the log of a mean, and must be at most {_LARGEST_LOG_MEAN:g}.")
    support, schedule = np.array([counts, -gammaln(counts + 1)]), (sweeps, burn_in, thin)
    return _auto_model(graph, coupling, field, support, schedule, 0 if start is None else start, seed)


def potts(
    graph: Graph,
    colours: int,
    coupling: float,
    field: Any = 0.0,
    *,
    sweeps: int = 1000,
    burn_in: int = 100,
    thin: int | None = None,
    start: Any = None,
    seed: Seed = None,
) -> Chain:
    """Sample xᵢ from 0 to `colours` − 1 with P(x) ∝ exp(Σ field[i, xᵢ] + coupling Σ wᵢⱼ [xᵢ = xⱼ]).

    `field` has a value for each colour, or a row of them for each node (a data frame is matched by label).
    The statistics are ``count0``, ``count1``, ... and ``pairs`` = Σ wᵢⱼ [xᵢ = xⱼ]. The rest is as in `ising`.
    """
    links, rng = _links(graph), np.random.default_rng(seed)
    colours = whole_number(colours, "colours", 2)
    require_memory(
        colours * (16 * graph.size + 200), f"{colours:,} colours at {graph.size:,} nodes", "Lower `colours`."
    )
    state = _first_state(graph, start, np.arange(colours), rng)
    edges = graph.adjacency.tocoo()
    statistics = {f"count{k}": float(count) for k, count in enumerate(np.bincount(state, minlength=colours))}
    statistics["pairs"] = edges.data @ (state[edges.row] == state[edges.col]) / 2
    sweep = partial(potts_sweeps, links, _by_colour(graph, field, colours), _checked(coupling), rng=rng)
    return run_chain(graph, sweep, state, statistics, (sweeps, burn_in, thin))


def _auto_model(
    graph: Graph, coupling: float, field: Any, support: Array, schedule: Any, start: Any, seed: Seed
) -> Chain:
    links, rng = _links(graph), np.random.default_rng(seed)
    state = _first_state(graph, start, support[0], rng)
    statistics = {"total": state.sum(), "pairs": state @ (graph.adjacency @ state) / 2}
    sweep = partial(auto_sweeps, links, graph._at_nodes(field, "field"), _checked(coupling), support, rng=rng)
    return run_chain(graph, sweep, state, statistics, schedule)


def _links(graph: Graph) -> Links:
    require_graph(graph)
    matrix = graph.adjacency
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(float)


def _checked(coupling: Any) -> float:
    return real_number(coupling, "coupling", remedy="Edge weights belong to the graph.")


def _first_state(graph: Graph, start: Any, values: Array, rng: np.random.Generator) -> Array:
    """No `values` stands for all counts."""
    state = rng.choice(values, graph.size) if start is None else graph._at_nodes(start, "start")
    valid = np.isin(state, values) if len(values) else (state >= 0) & (state == np.rint(state))
    if not valid.all():
        raise InputError(
            f"`start` holds {state[~valid][0]:g}, which this model cannot take, in {name_rows(~valid, graph.labels)}."
        )
    return state.astype(np.int64)


def _by_colour(graph: Graph, field: Any, colours: int) -> Array:
    field = pd.Series(field) if isinstance(field, Mapping) else field
    if isinstance(field, pd.Series | pd.DataFrame) and set(field.keys()) == set(range(colours)):
        field = field[list(range(colours))]
    if np.ndim(field) > 2 or np.shape(field)[-1:] not in ((), (colours,)):
        raise InputError(f"`field` needs a value or a column for each of {colours} colours, got {np.shape(field)}.")
    if isinstance(field, pd.DataFrame):
        columns = [column for _, column in field.items()]
    else:
        columns = list(np.transpose(field)) if np.ndim(field) else [field] * colours
    return np.column_stack([graph._at_nodes(column, "field") for column in columns])
