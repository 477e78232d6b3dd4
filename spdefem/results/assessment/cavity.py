"""What each observation's log-likelihood does under the posterior, and under the posterior without it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr

from spdefem._types import Array
from spdefem.inference import Moments, Posterior
from spdefem.inference.engines import Gaussian
from spdefem.inference.parallel import single_blas_thread
from spdefem.model import Likelihood
from spdefem.results.assessment.clustered import HardClusters, Members
from spdefem.results.marginals import Mixture
from spdefem.results.prediction import panels

_LEAST_SHARE = 1e-9  # of a predictor's precision that the other rows must supply; below, it is rounding
_LEAST_OVERLAP = 0.1  # the effective share of the integration points that survives reweighting
_MOST_BEND = 0.5  # how far, in its own sds, the other rows' skewness may move a cavity


@dataclass(frozen=True, eq=False)
class Cavity:
    """ηᵢ given θ and all the observations but yᵢ, as N(mean, variance), beside its posterior's centre and variance."""

    mean: Array
    variance: Array
    centre: Array
    posterior_variance: Array
    third: Array
    #: The rows for which that is too rough.
    members: Callable[[], Iterable[Members]]

    @property
    def density(self) -> Mixture:
        return Mixture(np.ones(1), Moments(self.mean[None], self.variance[None], np.zeros(len(self.mean))))


class Pointwise:
    """One part's observations, one by one.

    Dividing ηᵢ's Gaussian N(m, v) by its site (slope s, weight w) leaves the cavity::

        v₋ = v / (1 − w v),        m₋ = m − v₋ s.

    The cavity times the true likelihood is ηᵢ's posterior, and its mass is p(yᵢ | y₋ᵢ, θ).
    """

    def __init__(self, posterior: Posterior, key: str) -> None:
        self._posterior, self._key, self._rows = posterior, key, posterior.problem.rows[key]
        self.observed = posterior.problem.likelihoods[key]

    @property
    def log_cpo(self) -> Array:
        """log p(yᵢ | y₋ᵢ) = −log E[1 / p(yᵢ | y₋ᵢ, θ)]."""
        return self._totals["log_cpo"]

    @property
    def mean_log_density(self) -> Array:
        return self._totals["mean"]

    @property
    def waic_terms(self) -> Array:
        """log E p(yᵢ | η, θ) − Var log p(yᵢ | η, θ)."""
        return self._totals["log_mean"] - self._totals["variance"]

    @cached_property
    def plug_in(self) -> Array:
        """The log-density at the posterior mean of η, and of θ on its unconstrained scale."""
        posterior, problem = self._posterior, self._posterior.problem
        values = problem.values(posterior.weights @ np.array([point.theta for point in posterior.points]))
        return problem.likelihood_of(self._key, values).log_density(self._totals["eta"])

    @cached_property
    def pit(self) -> Array:
        """P(Yᵢ ≤ yᵢ | y₋ᵢ), where leaving yᵢ out multiplies the weight of each θ by CPOᵢ / p(yᵢ | y₋ᵢ, θ)."""
        y = self.observed.y
        total = np.zeros(len(y))
        with np.errstate(all="ignore"):
            for weight, cavity, likelihood in self._cavities():
                if (noise := likelihood.noise_variance()) is not None:
                    log_mass = _gaussian_terms(cavity, y, noise)[0]
                    below = ndtr((y - cavity.mean) / np.sqrt(cavity.variance + noise))
                else:
                    log_mass, below = np.empty((2, len(y)))
                    for panel in panels(cavity.density, likelihood):
                        log_mass[panel.rows] = panel.tilted[0]
                        below[panel.rows] = panel.average(Likelihood.cdf)
                    for members in cavity.members():
                        rows = members.rows[members.spanned]
                        log_mass[rows], below[rows] = (
                            each[members.spanned] for each in (members.terms()[0], members.below())
                        )
                total += weight * np.exp(self.log_cpo - log_mass) * below
        return np.clip(total, 0, 1)

    @cached_property
    def reliable(self) -> Array:
        """False where the cavity is improper, or where leaving the row out moves θ or ηᵢ beyond what was explored."""
        _, cavity, _ = next(self._cavities())
        variance, move = cavity.posterior_variance, cavity.mean - cavity.centre
        proper, explored = variance > 2 * _LEAST_SHARE * cavity.variance, self._totals["overlap"] > _LEAST_OVERLAP
        if self._posterior.exact:
            return proper & explored
        # The third derivative of the other rows' log-likelihood, along the line on which η follows ηᵢ.
        design = self._posterior.problem.predictor.take(self._rows)
        third = self._posterior.skewness.third_cumulants(
            design.matrix_at(self._posterior.values[0]), self._posterior.skewness.affordable
        )
        others = third / variance**3 - cavity.third
        sound = proper & (np.abs(others) * move**2 / 2 * np.sqrt(cavity.variance) < _MOST_BEND)
        with np.errstate(all="ignore"):
            for members in cavity.members():
                sound[members.rows] |= members.spanned
        return sound & explored

    @cached_property
    def _totals(self) -> dict[str, Array]:
        """Sums over θ, gathered one point at a time so that memory does not grow with their number."""
        inverse, inverse_square, log_mean = np.full((3, len(self.observed.y)), -np.inf)
        mean, square, eta = np.zeros((3, len(self.observed.y)))
        with np.errstate(all="ignore"):
            for weight, cavity, likelihood in self._cavities():
                log_mass, own_log_mean, own_mean, own_variance, own_eta = self._terms(cavity, likelihood)
                inverse = np.logaddexp(inverse, np.log(weight) - log_mass)
                inverse_square = np.logaddexp(inverse_square, np.log(weight) - 2 * log_mass)
                log_mean = np.logaddexp(log_mean, np.log(weight) + own_log_mean)
                mean, square = mean + weight * own_mean, square + weight * (own_variance + own_mean**2)
                eta = eta + weight * own_eta
        overlap, variance = np.exp(2 * inverse - inverse_square), square - mean**2
        found = {"log_cpo": -inverse, "overlap": overlap, "log_mean": log_mean}
        return found | {"mean": mean, "variance": variance, "eta": eta}

    def _terms(self, cavity: Cavity, likelihood: Likelihood) -> Array:
        """At one θ: log p(yᵢ | y₋ᵢ); then under the posterior log E p, E log p, Var log p and E ηᵢ."""
        y = likelihood.y
        if (noise := likelihood.noise_variance()) is not None:
            return _gaussian_terms(cavity, y, noise)
        terms = np.empty((5, len(y)))
        for panel in panels(cavity.density, likelihood):
            (log_mass, weights), logs = panel.tilted, panel.log_likelihood
            mean = (weights * logs).sum(axis=0)
            variance = (weights * (logs - mean) ** 2).sum(axis=0)
            log_mean = logsumexp(logs + np.log(weights), axis=0)
            terms[:, panel.rows] = log_mass, log_mean, mean, variance, (weights * panel.eta).sum(axis=0)
        for members in cavity.members():
            own = members.terms()
            terms[0, members.rows[members.spanned]], terms[1:, members.rows] = own[0, members.spanned], own[1:]
        return terms

    def _cavities(self) -> Iterator[tuple[float, Cavity, Likelihood]]:
        posterior, rows = self._posterior, self._rows
        for weight, point, likelihood in zip(posterior.weights, posterior.points, posterior.likelihoods(self._key)):
            with single_blas_thread():
                gaussian = posterior.engine.gaussian(point)
            sites, variance = gaussian.sites, np.maximum(gaussian.variances[rows], 1e-100)
            wide = variance / np.maximum(1 - sites.weight[rows] * variance, _LEAST_SHARE)
            centre, members = sites.eta[rows], partial(self._members, gaussian, likelihood)
            yield (
                weight,
                Cavity(centre - wide * sites.slope[rows], wide, centre, variance, sites.third[rows], members),
                likelihood,
            )

    def _members(self, gaussian: Gaussian, likelihood: Likelihood) -> Iterable[Members]:
        return () if self._posterior.exact else self._hard.members(gaussian, likelihood)

    @cached_property
    def _hard(self) -> HardClusters:
        return HardClusters(self._posterior, self._key)


def _gaussian_terms(cavity: Cavity, y: Array, noise: Any) -> Array:
    def log_normal(mean: Array, variance: Array) -> Array:
        return -0.5 * ((y - mean) ** 2 / variance + np.log(2 * np.pi * variance))

    gain = cavity.variance / (cavity.variance + noise)
    mean, variance = y - (y - cavity.mean) * noise / (cavity.variance + noise), gain * noise
    return np.stack(
        [
            log_normal(cavity.mean, cavity.variance + noise),
            log_normal(mean, variance + noise),
            log_normal(mean, noise) - 0.5 * variance / noise,
            gain * ((y - mean) ** 2 / noise + gain / 2),
            mean,
        ]
    )
