"""The precision, determinant and variances of a random walk, from the gaps between its knots.

RW2's condition number grows as n⁴, so its determinant and variances come from sums and not from a factorisation.
A cyclic walk has one gap more than an open one: that from its last knot round to its first.
"""

import numpy as np
from scipy import sparse

from spdefem._types import Array


def walk_precision(gaps: Array, order: int, cyclic: bool) -> sparse.csc_array:
    """G for order 1 and G C⁻¹ G for order 2, with G the stiffness and C the lumped mass of hat functions.

    Row i of G x is the change of slope at knot i. At an end it is the slope itself, which free ends leave
    unpenalised, so those two rows are dropped.
    """
    size = len(gaps) + (not cyclic)
    differences = sparse.eye_array(len(gaps), size, k=1) - sparse.eye_array(len(gaps), size)
    if cyclic:
        differences = differences + sparse.eye_array(size, k=1 - size)
    stiffness = sparse.csr_array(differences.T @ sparse.diags_array(1 / gaps) @ differences)
    if order == 1:
        return sparse.csc_array(stiffness)
    bends = stiffness[np.arange(1, size + 1 if cyclic else size - 1) % size]
    product = bends.T @ sparse.diags_array(1 / _masses(gaps, cyclic)) @ bends
    return sparse.csc_array((product + product.T) / 2)


def walk_log_determinant(gaps: Array, order: int, cyclic: bool) -> float:
    """The log of the product of the positive eigenvalues of `walk_precision`."""
    size = len(gaps) + (not cyclic)
    stiffness = np.log(size) - np.log(gaps).sum() + (np.log(gaps.sum()) if cyclic else 0)  # the matrix-tree theorem
    if order == 1:
        return float(stiffness)
    masses = np.log(_masses(gaps, cyclic)).sum()
    if cyclic:
        return float(2 * stiffness - masses + np.log(gaps.sum() / size))
    return float(2 * stiffness - masses + np.log(np.var(np.r_[0, np.cumsum(gaps)])))


def walk_variances(gaps: Array, order: int, cyclic: bool) -> Array:
    """The diagonal of the generalised inverse of `walk_precision`.

    The walk y that starts at rest has a covariance K made of cumulative sums. Taking out its part in the null space
    leaves x = (I − N B) y. A cyclic walk is an open one, conditioned to end with its first value (order 1) or slope.
    """
    t = np.r_[0, np.cumsum(gaps)]
    if order == 1:
        shocks, diagonal, closing = gaps, t, t
    else:
        shocks = np.r_[0, _masses(gaps, False)]  # the variance of the change of slope on entering each gap
        slope = np.cumsum(shocks)
        closing = np.r_[0, np.cumsum(gaps * slope)]  # the covariance of value and slope
        diagonal = np.r_[0, np.cumsum(gaps * (2 * closing[:-1] + gaps * slope))]
    basis = np.vander(t / t[-1], order, increasing=True)
    if cyclic:
        functionals = np.zeros((order, len(t)))
        functionals[0, :-1] = 1.0
        functionals[1:, [0, -1]] = -1.0, 1.0
    else:
        functionals = basis.T
    removal = np.linalg.solve(functionals @ basis, functionals)
    response = _covariance_times(removal.T, gaps, shocks, order)
    variances = diagonal + np.sum(basis * (basis @ (removal @ response) - 2 * response), axis=1)
    if not cyclic:
        return variances
    return (variances - (closing - basis @ (removal @ closing)) ** 2 / t[-1])[:-1]


def _covariance_times(vectors: Array, gaps: Array, shocks: Array, order: int) -> Array:
    loads = np.cumsum(vectors[::-1], axis=0)[::-1][1:]
    if order == 2:
        loads = np.cumsum((gaps[:, None] * loads)[::-1], axis=0)[::-1]
    increments = shocks[:, None] * loads
    if order == 2:
        increments = gaps[:, None] * np.cumsum(increments, axis=0)
    return np.vstack([np.zeros(vectors.shape[1]), np.cumsum(increments, axis=0)])


def _masses(gaps: Array, cyclic: bool) -> Array:
    """Half the two gaps beside knots 1, 2, ...: the interior ones, and then the first if the walk is cyclic."""
    masses = (gaps + np.roll(gaps, -1)) / 2
    return masses if cyclic else masses[:-1]
