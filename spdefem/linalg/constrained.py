"""A Gaussian restricted exactly to a subspace, from the sparse factor of an unrestricted one."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from spdefem._errors import InputError
from spdefem._jit import kernel
from spdefem._types import Array
from spdefem.linalg.analysis import Analysis
from spdefem.linalg.native import at
from spdefem.linalg.numeric import NotPositiveDefiniteError, right_side
from spdefem.linalg.subspace import Subspace

_EPSILON = np.finfo(float).eps


class ConstrainedFactor:
    """The Gaussian with precision H on {x : C x = 0}. H need only be positive definite there.

    With the pins' unit vectors in U, the matrix H~ = H + U D U^T is factored. Kriging imposes the constraints and
    Woodbury's identity takes the pins out again, so nothing is approximated. With C's rows made orthonormal::

        W = C H~^-1 C^T,                 F = H~^-1 C^T chol(W)^-T,      S~ = H~^-1 - F F^T,
        M = D^-1 - U^T S~ U,             E = S~ U chol(M)^-T,           S = S~ + E E^T.

    Attributes
    ----------
    log_determinant : float
        Of H on an orthonormal basis of the subspace: log|H~| + log|W| + log|D M|.
    noise_size : int
        The number of rows that `colour` takes: one for each node and one for each pin.
    pinned : Factor
        The factor of H~.
    """

    def __init__(self, analysis: Analysis, values: Any, subspace: Subspace, threads: int = 1) -> None:
        pattern, pins = analysis.pattern, subspace.pins
        if subspace.n != pattern.n:
            raise InputError(f"The subspace has {subspace.n} nodes, but the matrix has {pattern.n}.")
        self.analysis, self.subspace, self.noise_size = analysis, subspace, pattern.n + len(pins)
        self._k = k = pattern.n - subspace.dimension
        if len(pins):
            values, pinned = pattern.checked(values).copy(), pattern.diagonal[pins]
            weights = np.where(values[pinned] == 0, 1.0, np.abs(values[pinned]))
            values[pinned] += weights
        self.pinned = analysis.factor(values, threads)
        self.log_determinant = self.pinned.log_determinant
        self._thin: Array | None = None  # [F, E]
        if not k and not len(pins):
            return
        self._thin = thin = self.pinned.solve(subspace.probes)
        self._signs = np.ones(thin.shape[1])
        self._signs[:k] = -1.0
        if len(pins):
            # What rounding in the factorisation can do to the diagonal of M.
            noise = _EPSILON * (values[pattern.diagonal] @ np.square(thin[:, k:]))
        if k:
            self._whiten = self._inverse_root(subspace.normals @ thin[:, :k], 0.0)
            thin[:, :k] = thin[:, :k] @ self._whiten.T
        if len(pins):
            responses = thin[:, k:] - thin[:, :k] @ thin[pins, :k].T
            thin[:, k:] = responses @ self._inverse_root(np.diag(1 / weights) - responses[pins], noise).T
            self.log_determinant += float(np.log(weights).sum())

    def solve(self, b: Any) -> Array:
        """S b, for b of shape (n,) or (n, k): the minimiser of x^T H x / 2 - b^T x on the subspace."""
        x = self.pinned.solve(b)
        if self._thin is not None:
            self._krige(x)
            released = self._thin[:, self._k :]
            x += released @ (released.T @ np.asarray(b))
        return x

    def colour(self, z: Any) -> Array:
        """A vector on the subspace, which has covariance S if z is white noise with `noise_size` rows."""
        if self._thin is None:
            return self.pinned.colour(z)
        z, n = right_side(z, self.noise_size), self.subspace.n
        x = self.pinned.colour(z[:n])
        self._krige(x)
        x += self._thin[:, self._k :] @ z[n:]
        return x

    def colour_transpose(self, b: Any) -> Array:
        """The transpose of `colour` applied to b. Its squared norm is b^T S b."""
        if self._thin is None:
            return self.pinned.colour_transpose(b)
        b, k = right_side(b, self.subspace.n), self._k
        loadings = self._thin.T @ b
        if k:
            b = b - self.subspace.probes[:, :k] @ (self._whiten.T @ loadings[:k])
        return np.concatenate([self.pinned.colour_transpose(b), loadings[k:]])

    def selected_inverse(self, threads: int = 1) -> Array:
        """S on the entries of the pattern."""
        inverse, pattern = self.pinned.selected_inverse(threads), self.analysis.pattern
        if self._thin is not None:
            _add_low_rank(pattern.indptr, pattern.rows, self._thin, self._thin * self._signs, inverse)
        return inverse

    def _krige(self, x: Array) -> None:
        """Move x onto the subspace, in place, by the step that is shortest under H~."""
        if self._k and self._thin is not None:
            x -= self._thin[:, : self._k] @ (self._whiten @ (self.subspace.probes[:, : self._k].T @ x))

    def _inverse_root(self, matrix: Array, noise: Any) -> Array:
        """chol(matrix)^-1. The matrix's determinant joins this factor's."""
        root, failed = lapack.dpotrf(matrix, lower=True)
        pivots = np.square(root.diagonal())
        if failed or not (pivots > noise).all():
            raise NotPositiveDefiniteError(
                "The matrix is not positive definite on the subspace that the constraints allow. "
                "Some direction has neither a constraint nor any precision."
            )
        self.log_determinant += float(np.log(pivots).sum())
        return lapack.dtrtri(root, lower=True)[0]


@kernel(reassociate=True)
def _add_low_rank(indptr: Array, rows: Array, left: Array, right: Array, values: Array) -> None:
    """Add left right^T on the entries of a pattern."""
    rank = left.shape[1]
    for j in range(len(indptr) - 1):
        column = at(right, j * rank)
        for e in range(indptr[j], indptr[j + 1]):
            row, total = at(left, rows[e] * rank), 0.0
            for c in range(rank):
                total += row[c] * column[c]
            values[e] += total
