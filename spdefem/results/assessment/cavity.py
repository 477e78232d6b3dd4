"""Integrals of each observation's likelihood over its predictor's posterior without it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr

from spdefem._types import Array
from spdefem.inference import Moments
from spdefem.model import Likelihood
from spdefem.results.assessment.clustered import Members
from spdefem.results.marginals import Mixture
from spdefem.results.prediction import Panel, panels


@dataclass(frozen=True, eq=False)
class Cavity:
    """ηᵢ given θ and the other observations, as N(mean, variance). The posterior is that times p(yᵢ | ηᵢ)^power."""

    mean: Array
    variance: Array
    likelihood: Likelihood
    power: Array
    #: The rows for which that is too rough.
    members: Callable[[], Iterable[Members]] = tuple

    @cached_property
    def terms(self) -> Array:
        """The log of the posterior's mass; then under the posterior log E p, E log p, Var log p and E ηᵢ."""
        if (noise := self.likelihood.noise_variance()) is not None:
            return self._gaussian_terms(noise)
        terms = np.empty((5, len(self.mean)))
        for panel in self._panels():
            (log_mass, weights), logs = panel.tilted, panel.log_likelihood / self.power[panel.rows]
            mean = (weights * logs).sum(axis=0)
            variance = (weights * (logs - mean) ** 2).sum(axis=0)
            log_mean = logsumexp(logs + np.log(weights), axis=0)
            terms[:, panel.rows] = log_mass, log_mean, mean, variance, (weights * panel.eta).sum(axis=0)
        for members in self.members():
            own = members.terms()
            terms[0, members.rows[members.spanned]], terms[1:, members.rows] = own[0, members.spanned], own[1:]
        return terms

    @cached_property
    def log_predictive(self) -> Array:
        """log p(yᵢ | y₋ᵢ, θ)."""
        return (self if (self.power == 1).all() else replace(self, power=np.ones(len(self.mean)))).terms[0]

    def mass_and_cdf(self) -> tuple[Array, Array]:
        """The first of the `terms`, and P(Yᵢ ≤ yᵢ | y₋ᵢ, θ)."""
        if (noise := self.likelihood.noise_variance()) is not None:
            return self.terms[0], ndtr((self.likelihood.y - self.mean) / np.sqrt(self.variance + noise))
        log_mass, below = np.empty((2, len(self.mean)))
        for panel in self._panels():
            log_mass[panel.rows], below[panel.rows] = panel.tilted[0], panel.average(Likelihood.cdf)
        for members in self.members():
            rows = members.rows[members.spanned]
            log_mass[rows], below[rows] = members.terms()[0, members.spanned], members.below()[members.spanned]
        return log_mass, below

    def _panels(self) -> Iterator[Panel]:
        density = Mixture(np.ones(1), Moments(self.mean[None], self.variance[None], np.zeros(len(self.mean))))
        return panels(density, self.likelihood if (self.power == 1).all() else self.likelihood.weighted(self.power))

    def _gaussian_terms(self, noise: Any) -> Array:
        y, tempered = self.likelihood.y, noise / self.power

        def log_normal(mean: Array, variance: Array) -> Array:
            return -0.5 * ((y - mean) ** 2 / variance + np.log(2 * np.pi * variance))

        left = tempered / (self.variance + tempered)
        mean, variance = y - (y - self.mean) * left, self.variance * left
        constant = 0.5 * (np.log(2 * np.pi * tempered) - self.power * np.log(2 * np.pi * noise))
        return np.stack(
            [
                log_normal(self.mean, self.variance + tempered) + constant,
                log_normal(mean, variance + noise),
                log_normal(mean, noise) - 0.5 * variance / noise,
                variance / noise * ((y - mean) ** 2 + variance / 2) / noise,
                mean,
            ]
        )
