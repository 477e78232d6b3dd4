"""Parallel expectation propagation."""

import numpy as np

from spdefem._types import Array
from spdefem.inference._conditional import ApproximationError, Conditional, Sites
from spdefem.inference._laplace import Laplace, Start
from spdefem.inference._state import State
from spdefem.linalg import NotPositiveDefiniteError

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum())
_CONVERGED = 1e-4  # in the standardised mean and variance of every tilted distribution
_MOST_SWEEPS = 300


class Propagation(Laplace):
    """Each observation gets the quadratic site t that makes q(ηᵢ) and q(ηᵢ) p(yᵢ | ηᵢ) / t(ηᵢ) agree in two moments.

    A sweep needs one selected inverse and one-dimensional quadrature. The estimate of log p(y | θ) is stationary
    in the sites, so its gradient has only explicit terms.
    """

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
            tilted = _Tilted(state, accepted, variances)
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


class _Tilted:
    """The moments of q(η) p(y | η) / t(η), and the sites that would reproduce them."""

    def __init__(self, state: State, sites: Sites, variances: Array) -> None:
        sd, z = np.sqrt(variances), _NODES[:, None]
        self.eta = sites.eta + sd * z
        site = sites.slope * sd * z - 0.5 * sites.weight * variances * z**2
        log_weights = _LOG_WEIGHTS[:, None] + np.nan_to_num(state.likelihood.log_density(self.eta), nan=-np.inf) - site
        top = log_weights.max(axis=0)
        weights = np.exp(log_weights - top)
        mass = weights.sum(axis=0)
        self.weights, self.log_mass = weights / mass, float((top + np.log(mass)).sum())
        mean, second, third = np.stack([_NODES, _NODES**2, _NODES**3]) @ self.weights
        spread = np.maximum(second - mean**2, 0.05)
        self.mismatch = float(max(np.abs(mean).max(), np.abs(spread - 1).max()))
        weight = sites.weight + (1 / spread - 1) / variances
        cumulant = third - 3 * mean * second + 2 * mean**3
        self.sites = Sites(sites.eta, sites.slope + mean / (spread * sd), weight, cumulant / np.maximum(sd, 1e-50) ** 3)


def _moved(sites: Sites, eta: Array) -> Sites:
    """The same quadratics, written around another predictor."""
    return Sites(eta, sites.slope - sites.weight * (eta - sites.eta), sites.weight, sites.third)


def _blend(old: Sites, new: Sites, share: float) -> Sites:
    slope, weight = old.slope + share * (new.slope - old.slope), old.weight + share * (new.weight - old.weight)
    return Sites(old.eta, slope, weight, new.third)


def _positive(sites: Sites) -> Sites:
    return Sites(sites.eta, sites.slope, np.abs(sites.weight), sites.third)
