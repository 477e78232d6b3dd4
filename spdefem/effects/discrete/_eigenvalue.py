"""The largest eigenvalue of a sparse symmetric matrix, from above."""

from typing import Any

import numpy as np

from spdefem.linalg import Pattern, analyse
from spdefem.linalg.numeric import NotPositiveDefiniteError

_TOLERANCE = 1e-11


def largest_eigenvalue(matrix: Any) -> float:
    """An upper bound within a relative 1e-11 of the largest eigenvalue, which must be positive.

    Lanczos converges slowly on long graphs, and from below, which would admit a φ with an indefinite precision.
    Here s I − S has a Cholesky factor exactly when s is above the spectrum, and inverse iteration with the latest
    factor raises the lower bound.
    """
    pattern = Pattern.of(matrix)
    analysis, entries, identity = analyse(pattern), pattern.values(matrix), pattern.rows == pattern.columns
    low, high, share = 0.0, 1.001 * float(abs(matrix).sum(axis=1).max()), 0.25
    factor = analysis.factor(high * identity - entries)
    vector = np.random.default_rng(0).standard_normal(pattern.n)
    while high - low > _TOLERANCE * high:
        for _ in range(4):
            vector = factor.solve(vector)
            vector /= np.linalg.norm(vector)
        low = max(low, float(vector @ (matrix @ vector)))
        trial = low + max(share * (high - low), _TOLERANCE * high / 2)
        try:
            factor, high, share = analysis.factor(trial * identity - entries), trial, share / 4
        except NotPositiveDefiniteError:
            low, share = trial, 0.5
    return high
