"""A mixture over a few θ, refined into one over many."""

from functools import cached_property
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.inference import Moments, Posterior, interpolation
from spdefem.model import Predictor
from spdefem.results.marginals.mixture import Mixture

_COMPONENTS, _IRREGULAR_COMPONENTS = 400, 1024


class Refinement:
    """From moments at the integration points to a mixture over many θ.

    A coefficient's conditional sd can grow a hundredfold along a ridge of θ, which a dozen components render too
    coarsely. Its mean and log variance are smooth in θ, so they are interpolated to many draws of θ.
    """

    def __init__(self, posterior: Posterior) -> None:
        self._integration = posterior.integration

    def __call__(self, moments: Moments) -> Mixture:
        operator, weights = self._interpolation
        logs = np.log(np.maximum(moments.variances, 1e-250))
        variances = np.exp(np.clip(operator @ logs, logs.min(axis=0) - 1, logs.max(axis=0) + 1))
        return Mixture(weights, Moments(operator @ moments.means, variances, moments.skewness))

    @cached_property
    def _interpolation(self) -> tuple[Any, Array]:
        integration, mode = self._integration, self._integration.mode
        if integration.irregular:  # a move to match the moments could take the draws off a thin ridge
            few = integration.draws[:_IRREGULAR_COMPONENTS]
            return interpolation(integration, few), np.full(len(few), 1 / len(few))
        wanted, weights = thinned_draws(mode.standardised(integration.draws), integration.draw_weights)
        return interpolation(integration, mode.theta(wanted)), weights


def refined_mixture(posterior: Posterior, design: Predictor) -> Mixture:
    """The best marginals that the fit can give, for a few rows."""
    moments = posterior.moments(design, exact=True)
    if len(posterior.points) < len(posterior.problem.free) + 2:
        return Mixture(posterior.weights, moments)
    return Refinement(posterior)(moments)


def thinned_draws(z: Array, weights: Array) -> tuple[Array, Array]:
    """The start of the quasi-random sequence, moved so as to have the mean and covariance of all of it."""
    few, few_weights = z[:_COMPONENTS], weights[:_COMPONENTS] / weights[:_COMPONENTS].sum()
    own, wanted = (
        np.linalg.cholesky(np.atleast_2d(np.cov(a.T, aweights=w, ddof=0)))
        for a, w in ((few, few_weights), (z, weights))
    )
    return weights @ z + np.linalg.solve(own, (few - few_weights @ few).T).T @ wanted.T, few_weights
