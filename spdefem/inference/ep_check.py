"""How far the Laplace approximation can be trusted."""

import numpy as np

from spdefem.inference.conditional import ApproximationError
from spdefem.inference.engines import Propagation
from spdefem.inference.parallel import single_blas_thread
from spdefem.inference.posterior import Posterior
from spdefem.inference.state import State


def correction_size(posterior: Posterior) -> float:
    """The root mean square distance from the predictor's mode to its mean, in sds, at θ's mode."""
    point = posterior.points[0]
    state = State(posterior.engine.workspace, point.theta)
    return _root_mean_square(state.matrix @ (point.mean - point.centre), state.variances(point.covariance))


def second_opinion(posterior: Posterior) -> dict[str, float] | None:
    """How many sds expectation propagation would move each hyperparameter and the predictor; None if it fails."""
    engine, point, axes = posterior.engine, posterior.points[0], posterior.integration.mode.axes
    try:
        with single_blas_thread():
            other = Propagation(engine.workspace).evaluate(point.theta, engine.sites(point), posterior.threads)
    except ApproximationError:
        return None
    covariance, state = axes @ axes.T, State(engine.workspace, point.theta)
    shifts = np.abs(covariance @ (other.gradient - point.gradient)) / np.sqrt(np.diag(covariance))
    predictor = _root_mean_square(
        state.matrix @ (other.mean - posterior.mean(point)), state.variances(other.covariance)
    )
    return dict(zip(engine.problem.free, shifts.tolist())) | {"the predictor": predictor}


def _root_mean_square(shifts: np.ndarray, variances: np.ndarray) -> float:
    return float(np.sqrt(np.mean(shifts**2 / np.maximum(variances, 1e-200))))
