"""Parallel expectation propagation."""

import numpy as np

from spdefem._types import Array
from spdefem.inference.conditional import ApproximationError, Conditional, Sites
from spdefem.inference.engines.laplace import Laplace, Start
from spdefem.inference.engines.tilted import Tilted, level_groups
from spdefem.inference.state import State
from spdefem.inference.workspace import Workspace
from spdefem.linalg.numeric import NotPositiveDefiniteError

_CONVERGED = 5e-4
_MOST_SWEEPS = 300


class Propagation(Laplace):
    """Each observation gets the quadratic site t that makes q(ηᵢ) and q(ηᵢ) p(yᵢ | ηᵢ) / t(ηᵢ) agree in two moments.

    A sweep needs one selected inverse and one-dimensional quadrature. The estimate of log p(y | θ) is stationary
    in the sites, so its gradient has only explicit terms.
    """

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.groups = level_groups(workspace)

    def start_near(self, known: Conditional, theta: Array) -> Start:
        return known.sites

    def _evaluate(self, state: State, start: Start) -> Conditional:
        sites = start if isinstance(start, Sites) else self._mode(state, start)[1]
        accepted, damping, last = None, 0.9, np.inf
        for _ in range(_MOST_SWEEPS):
            try:
                factor = state.factor(sites.weight)
            except NotPositiveDefiniteError:  # negative sites went too far
                damping, sites = damping / 2, _positive(sites) if accepted is None else _blend(accepted, sites, 0.5)
                continue
            x, covariance = state.centre(sites, factor), factor.selected_inverse(state.threads)
            accepted, variances = _moved(sites, state.predictor(x)), np.maximum(state.variances(covariance), 1e-200)
            tilted = Tilted(state, accepted, variances, self.groups)
            if tilted.mismatch < _CONVERGED:
                break
            damping = max(damping * 0.7, 0.1) if tilted.mismatch > last else min(damping * 1.05, 0.9)
            sites, last = _blend(accepted, tilted.sites, damping), tilted.mismatch
        else:
            raise ApproximationError("expectation propagation did not converge; try strategy='simplified'")
        flat = Sites(accepted.eta, accepted.slope, accepted.weight, 0 * variances)
        slopes, _ = self._latent_terms(state, x, flat, covariance, variances)
        for place, rows, (value, _, _) in state.likelihood.sensitivities(tilted.eta):
            slopes[place] = np.nansum(tilted.weights[:, rows] * value)
        final = Sites(accepted.eta, accepted.slope, accepted.weight, tilted.sites.third)
        return self._finish(
            state, tilted.log_mass - state.prior_energy(x), slopes, None, factor, x, x, covariance, final
        )


def _moved(sites: Sites, eta: Array) -> Sites:
    """The same quadratics, written around another predictor."""
    return Sites(eta, sites.slope - sites.weight * (eta - sites.eta), sites.weight, sites.third)


def _blend(old: Sites, new: Sites, share: float) -> Sites:
    slope, weight = old.slope + share * (new.slope - old.slope), old.weight + share * (new.weight - old.weight)
    return Sites(old.eta, slope, weight, new.third)


def _positive(sites: Sites) -> Sites:
    return Sites(sites.eta, sites.slope, np.abs(sites.weight), sites.third)
