"""The latent Gaussian model at one θ."""

from functools import cached_property
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.inference.conditional import Sites
from spdefem.inference.workspace import Workspace
from spdefem.linalg import ConstrainedFactor


class State:
    """Q(θ), A(θ) and the likelihood, with the operations that every approximation needs."""

    def __init__(self, workspace: Workspace, theta: Array, threads: int = 1) -> None:
        problem = workspace.problem
        self.workspace, self.theta, self.threads = workspace, theta, threads
        self.values = problem.values(theta)
        self.prior = workspace.prior_entries(self.values)
        self.matrix, self.offset = problem.predictor.matrix_at(self.values), problem.predictor.offset
        self.likelihood = problem.likelihood(self.values)

    @cached_property
    def transposed(self) -> Any:
        return self.matrix.T

    def predictor(self, x: Array) -> Array:
        return self.matrix @ x + self.offset

    def prior_pull(self, x: Array) -> Array:
        """Q (x − prior mean): minus the gradient of the log prior."""
        return self.workspace.pattern.multiply(self.prior, self.workspace.penalised(x))

    def prior_energy(self, x: Array) -> float:
        """½ (x − prior mean)ᵀ Q (x − prior mean)."""
        x = self.workspace.penalised(x)
        return 0.5 * float(self.workspace.pattern.multiply(self.prior, x) @ x)

    def log_density(self, x: Array) -> float:
        """log p(x | y, θ) up to a constant; −inf where the likelihood overflows."""
        value = float(self.likelihood.log_density(self.predictor(x)).sum()) - self.prior_energy(x)
        return value if np.isfinite(value) else -np.inf

    def sites(self, eta: Array) -> Sites:
        """The likelihood's Taylor expansion."""
        first, second, third = self.likelihood.derivatives(eta)
        return Sites(eta, first, -second, third)

    def factor(self, weights: Array) -> ConstrainedFactor:
        """The Gaussian with precision Q + AᵀWA."""
        entries = self.workspace.pairs.add_gram(self.matrix.data, weights, self.prior.copy())
        return self.workspace.factor(entries, self.threads)

    def centre(self, sites: Sites, factor: ConstrainedFactor) -> Array:
        """The mean of the prior times the sites, whose precision `factor` holds."""
        start = self.workspace.prior_mean
        return start + factor.solve(
            self.transposed @ (sites.slope + sites.weight * (sites.eta - self.predictor(start)))
        )

    def variances(self, covariance: Array) -> Array:
        """Var(ηᵢ) from the selected inverse."""
        return self.workspace.pairs.covariances(covariance, self.matrix.data)
