"""From the marginals of the linear predictor to those of the mean response and of a new observation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spdefem._errors import InputError, suggest
from spdefem._types import Array
from spdefem.families import Family
from spdefem.inference import Moments
from spdefem.results._marginal import LEVELS
from spdefem.results._mixture import Mixture
from spdefem.results._tables import summary


class LinkScale:
    """The distribution of a prediction in each row. `given` holds the family's keywords at each θ."""

    needs_columns = False

    def __init__(self, predictor: Mixture, family: Family, given: list[dict[str, Any]]) -> None:
        self.predictor, self.family, self.given = predictor, family, given

    def summary(self) -> Array:
        return summary(self.predictor)

    def exceedance(self, level: Array) -> Array:
        return 1 - self.predictor.cdf(level)

    def expectation(self, function: Callable[..., Any]) -> Array:
        """E function(η, **given), by quadrature at each θ."""
        weights = self.predictor.weights
        terms = (
            weights[k] * (w * function(eta, **self.given[k])).sum(axis=-2) for k, eta, w in self.predictor.nodes(32)
        )
        return sum(terms, np.zeros(()))


class ResponseScale(LinkScale):
    def summary(self) -> Array:
        mean = self.expectation(self.family.mean)
        variance = self.expectation(lambda eta, **given: (self.family.mean(eta, **given) - mean) ** 2)
        quantiles = np.sort(self.family.mean(self.predictor.quantiles(LEVELS), **self.given[0]), axis=0)
        return np.column_stack([mean, np.sqrt(variance), quantiles.T])


class ObservationScale(LinkScale):
    needs_columns = True

    def summary(self) -> Array:
        noise = np.stack([self.family.noise_variance(**given) + 0 * self.predictor.mean for given in self.given])
        variances = self.predictor.variances + noise
        return summary(
            Mixture(self.predictor.weights, Moments(self.predictor.means, variances, self.predictor.skewness))
        )


def scale_named(name: str) -> type[LinkScale]:
    scales = {"link": LinkScale, "response": ResponseScale, "observation": ObservationScale}
    if name not in scales:
        raise InputError(f"Unknown `scale` {name!r}. {suggest(name, scales)}")
    return scales[name]
