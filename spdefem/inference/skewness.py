"""The skewness of linear combinations of the latent field."""

from functools import partial

import numpy as np
from scipy import sparse

from spdefem._types import Array
from spdefem.inference.conditional import Conditional
from spdefem.inference.engines import Laplace
from spdefem.inference.parallel import in_threads
from spdefem.inference.state import State

_SOLVES_AFFORDABLE = 3e5  # the cost of one exact target, in entries of the factor; an observation counts as 50


class Skewness:
    """To first order the third cumulant of t = bᵀx is Σᵢ l‴ᵢ Cov(ηᵢ, t)³. It is computed at θ's mode.

    The whole sum costs one solve for each t. For a large model only the observations that share a node with t
    count, since the selected inverse has their covariances and the cubes of the others' are small.
    """

    def __init__(self, engine: Laplace, point: Conditional, threads: int = 1) -> None:
        self._workspace, self._point, self._threads = engine.workspace, point, threads
        self._state, self._third = State(engine.workspace, point.theta), engine.sites(point).third
        self._engine, self._factor = engine, None

    @property
    def affordable(self) -> bool:
        return self._workspace.analysis.factor_nnz + 50 * len(self._third) < _SOLVES_AFFORDABLE

    def third_cumulants(self, targets: sparse.csr_array, exact: bool) -> Array:
        if not exact:
            known = (self._point.covariance, self._state.matrix.data, self._third)
            # Targets that begin with the same node need the same observations, which then stay in the cache.
            order = np.argsort(np.append(targets.indices, 0)[targets.indptr[:-1]], kind="stable")
            shares = [targets[rows] for rows in np.array_split(order, self._threads)]
            nearby = partial(self._workspace.pairs.nearby_third_cumulants, *known)
            result = np.empty(len(order))
            result[order] = np.concatenate(list(in_threads(nearby, shares, self._threads)))
            return result
        factor = self._factor or self._engine.factor(self._point)
        if self.affordable:
            self._factor = factor  # type: ignore[assignment]
        block = max(1, int(2e6 // max(self._state.matrix.shape)))
        cumulants = [np.empty(0)]
        for first in range(0, targets.shape[0], block):
            covariances = self._state.matrix @ factor.solve(targets[first : first + block].T.toarray())
            cumulants.append(self._third @ (covariances * covariances * covariances))
        return np.concatenate(cumulants)
