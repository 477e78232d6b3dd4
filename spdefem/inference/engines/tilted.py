"""The tilted distributions of expectation propagation, by Gauss–Hermite quadrature around the current marginals."""

from typing import Any

import numpy as np
from scipy import sparse

from spdefem._types import Array
from spdefem.inference.conditional import Sites
from spdefem.inference.state import State
from spdefem.inference.workspace import Workspace

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum())


def level_groups(workspace: Workspace) -> sparse.csr_array | None:
    """Which level each observation has, if independent random intercepts are the model's only effect.

    The predictors of one level then move almost as one, and separate sites for them would each miss the shape of
    their product. So they share one tilted distribution.
    """
    problem = workspace.problem
    if len(workspace.structures) != 1 or problem.predictor.scaled:
        return None
    ((name, structure),) = workspace.structures.items()
    rows = problem.predictor.matrix[:, problem.layout.nodes[name]]
    independent = structure.pattern.nnz == structure.pattern.n and structure.constraints is None
    intercepts = (np.diff(rows.indptr) == 1).all() and (rows.data == 1).all()
    return rows if independent and intercepts and np.bincount(rows.indices).max() > 1 else None


class Tilted:
    """The moments of q(η) p(y | η) / t(η), and the `sites` that would reproduce them."""

    def __init__(self, state: State, old: Sites, variances: Array, groups: Any = None) -> None:
        sd, z = np.sqrt(variances), _NODES[:, None]
        self.eta = old.eta + sd * z
        ratio = np.nan_to_num(state.likelihood.log_density(self.eta), nan=-1e300, neginf=-1e300)
        ratio -= old.slope * sd * z - 0.5 * old.weight * variances * z**2
        log_weights = _LOG_WEIGHTS[:, None] + (ratio if groups is None else ratio @ groups)
        top = log_weights.max(axis=0)
        weights = np.exp(log_weights - top)
        mass = weights.sum(axis=0)
        self.log_mass = float((top + np.log(mass)).sum())
        self.weights = weights / mass if groups is None else (weights / mass)[:, groups.indices]
        mean, second, third = np.stack([_NODES, _NODES**2, _NODES**3]) @ self.weights
        spread, cumulant = np.maximum(second - mean**2, 0.05), third - 3 * mean * second + 2 * mean**3
        if groups is None:
            share, weight = 1.0, old.weight + (1 / spread - 1) / variances
            slope = old.slope + mean / (spread * sd)
        else:  # the level's precision is shared out by expected curvature, and each keeps its expected slope
            first, curvature, _ = (
                np.nansum(self.weights * each, axis=0) for each in state.likelihood.derivatives(self.eta)
            )
            share = np.abs(curvature) * variances + 1e-300
            share /= groups @ (share @ groups)
            weight = share * (groups @ ((old.weight * variances) @ groups) + 1 / spread - 1) / variances
            slope = first + weight * mean * sd
        self.sites = Sites(old.eta, slope, weight, share * cumulant / np.maximum(sd, 1e-50) ** 3)
        #: The change of all the sites together, each in units of its marginal; the gradient's error grows with it.
        self.mismatch = float(np.linalg.norm([(slope - old.slope) * sd, (weight - old.weight) * variances]))
