"""A mixture over a few θ, refined into one over many."""

import numpy as np

from spdefem._types import Array
from spdefem.inference import Moments, Posterior
from spdefem.model import Predictor
from spdefem.results.marginals.mixture import Mixture

_COMPONENTS = 400
_IRREGULAR_COMPONENTS = 1024


def refined_mixture(posterior: Posterior, design: Predictor) -> Mixture:
    """The best marginals that the fit can give, for a few rows.

    A coefficient's conditional sd can grow a hundredfold along a ridge of θ, which a dozen components render too
    coarsely. Its mean and log variance are smooth in θ, so they are interpolated to many draws of θ.
    """
    moments, integration = posterior.moments(design, exact=True), posterior.integration
    if len(posterior.points) < len(posterior.problem.free) + 2:
        return Mixture(posterior.weights, moments)
    known = integration.mode.standardised(np.array([point.theta for point in posterior.points]))
    wanted, weights = thinned_draws(integration.mode.standardised(integration.draws), integration.draw_weights)
    if _resampled(weights):  # the axes at the mode say nothing of an arm or of another mode
        known, wanted = (integration.mode.theta(z) / integration.draws.std(axis=0) for z in (known, wanted))
    operator, logs = _spline_operator(known, wanted), np.log(np.maximum(moments.variances, 1e-250))
    variances = np.exp(np.clip(operator @ logs, logs.min(axis=0) - 1, logs.max(axis=0) + 1))
    return Mixture(weights, Moments(operator @ moments.means, variances, moments.skewness))


def thinned_draws(z: Array, weights: Array) -> tuple[Array, Array]:
    """The start of the quasi-random sequence, moved so as to have the mean and covariance of all of it.

    The draws of an irregular posterior stay where they are, as a move could take them off a thin ridge.
    """
    if _resampled(weights):
        few = z[:_IRREGULAR_COMPONENTS]
        return few, np.full(len(few), 1 / len(few))
    few, few_weights = z[:_COMPONENTS], weights[:_COMPONENTS] / weights[:_COMPONENTS].sum()
    own, wanted = (
        np.linalg.cholesky(np.atleast_2d(np.cov(a.T, aweights=w, ddof=0)))
        for a, w in ((few, few_weights), (z, weights))
    )
    return weights @ z + np.linalg.solve(own, (few - few_weights @ few).T).T @ wanted.T, few_weights


def _resampled(weights: Array) -> bool:
    """Only an irregular posterior has draws of equal weight."""
    return bool(np.ptp(weights) == 0)


def _spline_operator(known: Array, wanted: Array) -> Array:
    """The map from values at `known` to those of their cubic radial-basis interpolant at `wanted`."""

    def basis(z: Array) -> Array:
        return np.hstack([np.linalg.norm(z[:, None] - known, axis=2) ** 3, np.ones((len(z), 1)), z])

    top, count = basis(known), len(known)
    system = np.vstack([top, np.hstack([top[:, count:].T, np.zeros((top.shape[1] - count,) * 2)])])
    return basis(wanted) @ np.linalg.pinv(system, hermitian=True)[:, :count]
