"""What each observation's log-likelihood does under the posterior, and under the posterior without it."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.inference import Conditional, Posterior
from spdefem.inference.engines import Gaussian
from spdefem.inference.parallel import single_blas_thread
from spdefem.model import Likelihood, Predictor
from spdefem.results.assessment.cavity import Cavity
from spdefem.results.assessment.clustered import HardClusters, Members

LEAST_SHARE = 1e-9  # of a predictor's precision that the other rows must supply; below, it is rounding
MOST_BEND = 0.5  # how far, in its own sds, the other rows' skewness may move a cavity
_LEAST_OVERLAP = 0.1  # the effective share of the integration points that survives reweighting


class Pointwise:
    """One part's observations, one by one.

    Dividing ηᵢ's Gaussian N(m, v) by its site (slope s, weight w) leaves the cavity::

        v₋ = v / (1 − w v),        m₋ = m − v₋ s.

    The cavity times the true likelihood is ηᵢ's posterior, and its mass is p(yᵢ | y₋ᵢ, θ). A row with a weight above 1
    stands for so many copies, of which one is left out. All results are for one copy of weight 1.
    """

    def __init__(self, posterior: Posterior, key: str) -> None:
        self._posterior, self._key, self._rows = posterior, key, posterior.problem.rows[key]
        self.observed = posterior.problem.likelihoods[key]
        self._copies = np.maximum(self.observed.counts, 1)
        self._power = self.observed.counts / self._copies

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
        """The log-density at the posterior mean of η, and of the family's parameters on their unconstrained scales."""
        posterior, problem = self._posterior, self._posterior.problem
        values = problem.values(posterior.weights @ np.array([point.theta for point in posterior.points]))
        likelihood = problem.likelihood_of(self._key, values).weighted(None)
        if likelihood.modelled:
            design = problem.designs[self._key]
            u = [posterior.weights @ posterior.means(each) for each in design.predictors]
            likelihood = likelihood.given(design.form.parameter_values(u))
        return likelihood.log_density(self._totals["eta"])

    @cached_property
    def pit(self) -> Array:
        """P(Yᵢ ≤ yᵢ | y₋ᵢ), where leaving yᵢ out multiplies the weight of each θ by CPOᵢ / p(yᵢ | y₋ᵢ, θ)."""
        total = np.zeros(len(self.observed.y))
        with np.errstate(all="ignore"):
            for weight, cavity in self._cavities():
                log_mass, below = cavity.mass_and_cdf()
                total += weight * np.exp(-self._totals["inverse"] - log_mass) * below
        return np.clip(total, 0, 1)

    @cached_property
    def reliable(self) -> Array:
        """False where the cavity is improper, or where leaving the row out moves θ or ηᵢ beyond what was explored."""
        with np.errstate(all="ignore"):
            return self._sound() & (self._totals["overlap"] > _LEAST_OVERLAP)

    def _sound(self) -> Array:
        _, cavity = next(self._cavities())
        gaussian = self._gaussian(self._posterior.points[0])
        variance = np.maximum(gaussian.variances[self._rows], 1e-100)
        sound = variance > 2 * LEAST_SHARE * cavity.variance
        if self._posterior.exact:
            return sound
        move = cavity.mean - gaussian.sites.eta[self._rows]
        own = gaussian.sites.third[self._rows]
        sound &= self._bend(self._posterior.problem.predictor.take(self._rows), variance, own, move, cavity.variance)
        for members in cavity.members():
            sound[members.rows] |= members.spanned
        return sound

    def _bend(self, design: Predictor, variance: Array, own: Array, move: Array, wide: Array) -> Array:
        """Whether the other rows' third derivative, along the line on which η follows ηᵢ, moves the cavity little."""
        skewness = self._posterior.skewness
        third = skewness.third_cumulants(design.matrix_at(self._posterior.values[0]), skewness.affordable)
        return np.abs(third / variance**3 - own / self._copies) * move**2 / 2 * np.sqrt(wide) < MOST_BEND

    @cached_property
    def _totals(self) -> dict[str, Array]:
        """Sums over θ, gathered one point at a time so that memory does not grow with their number."""
        inverse, inverse_square, ratio, ratio_square, log_mean = np.full((5, len(self.observed.y)), -np.inf)
        mean, square, eta = np.zeros((3, len(self.observed.y)))
        with np.errstate(all="ignore"):
            for weight, cavity in self._cavities():
                log_mass, own_log_mean, own_mean, own_variance, own_eta = cavity.terms
                inverse = np.logaddexp(inverse, np.log(weight) - log_mass)
                inverse_square = np.logaddexp(inverse_square, np.log(weight) - 2 * log_mass)
                ratio = np.logaddexp(ratio, np.log(weight) + cavity.log_predictive - log_mass)
                ratio_square = np.logaddexp(ratio_square, np.log(weight) + 2 * (cavity.log_predictive - log_mass))
                log_mean = np.logaddexp(log_mean, np.log(weight) + own_log_mean)
                mean, square = mean + weight * own_mean, square + weight * (own_variance + own_mean**2)
                eta = eta + weight * own_eta
        overlap, variance = np.exp(2 * inverse - inverse_square + 2 * ratio - ratio_square), square - mean**2
        found = {"inverse": inverse, "log_cpo": ratio - inverse, "overlap": overlap, "log_mean": log_mean}
        return found | {"mean": mean, "variance": variance, "eta": eta}

    def _cavities(self) -> Iterator[tuple[Any, Cavity]]:
        """Each with its posterior weight."""
        posterior, rows = self._posterior, self._rows
        for weight, point, likelihood in zip(posterior.weights, posterior.points, self._likelihoods):
            gaussian = self._gaussian(point)
            sites, variance = gaussian.sites, np.maximum(gaussian.variances[rows], 1e-100)
            wide = variance / np.maximum(1 - sites.weight[rows] / self._copies * variance, LEAST_SHARE)
            mean = sites.eta[rows] - wide * sites.slope[rows] / self._copies
            yield weight, Cavity(mean, wide, likelihood, self._power, partial(self._members, gaussian, likelihood))

    @property
    def _likelihoods(self) -> list[Likelihood]:
        return self._posterior.likelihoods(self._key, self.observed.weighted(None))

    def _gaussian(self, point: Conditional) -> Gaussian:
        with single_blas_thread():
            return self._posterior.engine.gaussian(point)

    def _members(self, gaussian: Gaussian, likelihood: Likelihood) -> Iterable[Members]:
        return () if self._posterior.exact else self._hard.members(gaussian, likelihood, self.observed.counts == 1)

    @cached_property
    def _hard(self) -> HardClusters:
        return HardClusters(self._posterior, self._rows)
