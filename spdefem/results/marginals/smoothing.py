"""A mixture over a few θ, refined into one over many."""

from functools import cached_property
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.inference import Integration, Moments, Posterior, interpolation
from spdefem.model import Predictor
from spdefem.results.marginals.mixture import Mixture

_COMPONENTS, _IRREGULAR_COMPONENTS = 400, 1024


class Refinement:
    """From moments at the integration points to a mixture over many θ.

    A coefficient's conditional sd can grow a hundredfold along a ridge of θ, which a dozen components render too
    coarsely. Its mean and log variance are smooth in θ, so they are interpolated to many draws of θ.
    """

    def __init__(self, posterior: Posterior) -> None:
        self._problem, self._integration = posterior.problem, posterior.integration

    @staticmethod
    def serves(posterior: Posterior) -> bool:
        """Whether there are points enough to interpolate, and draws enough to improve on them."""
        enough = len(posterior.integration.draws) >= _COMPONENTS
        return enough and len(posterior.points) >= len(posterior.problem.free) + 2

    def __call__(self, moments: Moments) -> Mixture:
        operator, weights = self._interpolation
        logs = np.log(np.maximum(moments.variances, 1e-250))
        variances = np.exp(np.clip(operator @ logs, logs.min(axis=0) - 1, logs.max(axis=0) + 1))
        return Mixture(weights, Moments(operator @ moments.means, variances, moments.skewness))

    @cached_property
    def _interpolation(self) -> tuple[Any, Array]:
        thetas, weights = thinned_draws(self._integration)
        return interpolation(self._problem, self._integration, thetas), weights


def refined_mixture(posterior: Posterior, design: Predictor) -> Mixture:
    """The best marginals that the fit can give, for a few rows."""
    moments = posterior.moments(design, exact=True)
    if len(posterior.points) < len(posterior.problem.free) + 2:
        return Mixture(posterior.weights, moments)
    return Refinement(posterior)(moments)


def thinned_draws(integration: Integration) -> tuple[Array, Array]:
    """The start of the quasi-random sequence, moved so as to have the mean and covariance of all of it."""
    if integration.irregular:  # a move could take the draws off a thin ridge
        few = integration.draws[:_IRREGULAR_COMPONENTS]
        return few, np.full(len(few), 1 / len(few))
    z, weights = integration.mode.standardised(integration.draws), integration.draw_weights
    few, few_weights = z[:_COMPONENTS], weights[:_COMPONENTS] / weights[:_COMPONENTS].sum()
    own, wanted = (
        np.linalg.cholesky(np.atleast_2d(np.cov(a.T, aweights=w, ddof=0)))
        for a, w in ((few, few_weights), (z, weights))
    )
    moved = weights @ z + np.linalg.solve(own, (few - few_weights @ few).T).T @ wanted.T
    return integration.mode.theta(moved), few_weights
