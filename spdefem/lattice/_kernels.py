"""Compiled Gibbs sweeps. Each visits the nodes in order, and writes one row of `trace` for each sweep.

`totals` holds the sufficient statistics of `state`, and is kept up to date with it.
"""

import math
from typing import Any

import numpy as np

from spdefem._jit import kernel, subroutine
from spdefem._types import Array

#: The graph as the row pointers, neighbours and weights of its adjacency matrix.
Links = tuple[Array, Array, Array]


@kernel
def auto_sweeps(
    links: Links, field: Array, coupling: float, support: Array, state: Array, totals: Array, trace: Array, rng: Any
) -> None:
    """P(xᵢ = v | rest) ∝ h(v) exp(v (fieldᵢ + coupling Σⱼ wᵢⱼ xⱼ)).

    The rows of `support` are the values v and log h(v). If it has no columns, v is any count and h(v) = 1 / v!.
    """
    starts, neighbours, weights = links
    logs = np.empty(support.shape[1])
    for sweep in range(len(trace)):
        for i in range(len(state)):
            around = 0.0
            for e in range(starts[i], starts[i + 1]):
                around += weights[e] * state[neighbours[e]]
            natural = field[i] + coupling * around
            if len(logs):
                for k in range(len(logs)):
                    logs[k] = support[1, k] + natural * support[0, k]
                value = int(support[0, _pick(logs, rng.random())])
            else:
                value = rng.poisson(math.exp(natural))
            totals[0] += value - state[i]
            totals[1] += (value - state[i]) * around
            state[i] = value
        trace[sweep, 0], trace[sweep, 1] = totals[0], totals[1]


@kernel
def potts_sweeps(
    links: Links, field: Array, coupling: float, state: Array, totals: Array, trace: Array, rng: Any
) -> None:
    """P(xᵢ = k | rest) ∝ exp(field[i, k] + coupling Σⱼ wᵢⱼ [xⱼ = k])."""
    starts, neighbours, weights = links
    colours = field.shape[1]
    around, logs = np.empty(colours), np.empty(colours)
    for sweep in range(len(trace)):
        for i in range(len(state)):
            for k in range(colours):
                around[k] = 0.0
            for e in range(starts[i], starts[i + 1]):
                around[state[neighbours[e]]] += weights[e]
            for k in range(colours):
                logs[k] = field[i, k] + coupling * around[k]
            old, new = state[i], _pick(logs, rng.random())
            totals[old] -= 1
            totals[new] += 1
            totals[colours] += around[new] - around[old]
            state[i] = new
        for k in range(colours + 1):
            trace[sweep, k] = totals[k]


@subroutine
def _pick(logs: Array, uniform: float) -> int:
    """An index with probability proportional to exp(logs), which it overwrites."""
    top, total = logs[0], 0.0
    for k in range(1, len(logs)):
        top = max(top, logs[k])
    for k in range(len(logs)):
        total += math.exp(logs[k] - top)
        logs[k] = total
    chosen = 0
    for k in range(len(logs) - 1):
        chosen += logs[k] <= uniform * total
    return chosen
