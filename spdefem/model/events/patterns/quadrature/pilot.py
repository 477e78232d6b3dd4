"""A rough fit of the covariates alone, by which to judge a quadrature before the model is fitted."""

import numpy as np
from scipy import sparse

from spdefem._arrays import group_sums
from spdefem._types import Array

_MOST_NODES = 30_000
_RIDGE = 1.0  # a unit normal prior on each standardised coefficient, for classes with no point


def pilot_coefficients(totals: Array, counts: Array, design: sparse.csr_array, masses: Array, layer: Array) -> Array:
    """β of a Poisson process with a free level in each layer: Newton's method on a sample of the nodes.

    `totals` is the design summed over the points, and `counts` is their number in each layer.
    """
    rows = np.flatnonzero(masses > 0)
    rows = rows[:: 1 + len(rows) // _MOST_NODES]
    design, logs, layer = design[rows], np.log(masses[rows]), layer[rows]
    spread = np.maximum(design.power(2).mean(axis=0) - design.mean(axis=0) ** 2, 0)
    ridge = _RIDGE * np.where(spread > 1e-13 * design.power(2).mean(axis=0), spread, np.inf)
    live, beta = np.isfinite(ridge), np.zeros(design.shape[1])
    for _ in range(30):
        weights = tilted(logs + design @ beta, layer, len(counts))
        means = (group_sums(layer, weights, len(counts)) @ design).toarray()
        second = (design.T @ (sparse.diags_array(weights * counts[layer]) @ design)).toarray()
        hessian = (second - means.T @ (counts[:, None] * means))[np.ix_(live, live)] + np.diag(ridge[live])
        gradient = (totals - counts @ means)[live] - ridge[live] * beta[live]
        step = np.linalg.solve(hessian, gradient)
        beta[live] += step / max(1.0, np.abs(step * np.sqrt(spread[live])).max(initial=0))
        if gradient @ step < 0.01:
            break
    return beta


def tilted(logs: Array, group: Array, count: int) -> Array:
    """exp(logs), scaled to sum to 1 in each group."""
    peaks = np.full(count, -1e300)
    np.maximum.at(peaks, group, logs)
    weights = np.exp(logs - peaks[group])
    return weights / np.maximum(np.bincount(group, weights, count), 1e-300)[group]
