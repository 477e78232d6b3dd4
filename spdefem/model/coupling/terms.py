"""The likelihood of all the parts, where a term may depend on several linear predictors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.model.coupling.expansions import AreaExpansion, Bend, Expansion, RowExpansion
from spdefem.model.coupling.form import Form
from spdefem.model.likelihood import Likelihood
from spdefem.priors import Interval

_STEP = 1e-4  # in a family's hyperparameter, on its unconstrained scale


@dataclass(frozen=True, eq=False)
class Terms:
    """One part at one θ. `slots` are its entries of the stacked predictor: all the rows of u₀, then those of u₁, ….

    `free` holds the places in θ of the family's hyperparameters.
    """

    likelihood: Likelihood
    form: Form
    slots: slice
    free: Mapping[str, int]

    def of(self, stacked: Array) -> Array:
        """This part's entries, with an axis for the predictors and a last one for the rows."""
        return stacked[..., self.slots].reshape(*stacked.shape[:-1], self.form.count, -1)

    def log_density(self, u: Array) -> Array:
        """Of each observation. The first axis of `u` runs over the predictors."""
        return self.likelihood.given(self.form.parameter_values(u)).log_density(self.form.eta(u))

    def expansion(self, u: Array) -> Expansion:
        return (RowExpansion if self.form.pooling is None else AreaExpansion)(self.likelihood, self.form, u)

    def take(self, observations: Any) -> "Terms":
        return replace(self, likelihood=self.likelihood.take(observations), form=self.form.take(observations)[1])

    def held(self) -> "Terms":
        """With the modelled parameters at their starts, whatever their predictors say."""
        return replace(self, form=replace(self.form, parameters={}))

    def start(self, u: Array) -> Array:
        """u with its first predictor moved so as to suit the data roughly, and `with_starts`."""
        gap = self.likelihood.initial_predictor() - self.form.eta(u)
        if (pooling := self.form.pooling) is not None:
            gap = (gap / pooling.sums(pooling.weights) if pooling.link == "identity" else gap)[pooling.owners]
        return self.with_starts(np.concatenate([u[:1] + gap, u[1:]]))

    def with_starts(self, u: Array) -> Array:
        """With the predictors of the parameters at their starts."""
        u = u.copy()
        for (name, interval), place in zip(self.form.parameters.items(), self.form.parameter_places):
            u[place] = interval.free(self.likelihood.values[name])
        return u

    def either_side(self) -> Iterator[tuple[int, "Terms", "Terms", float]]:
        """For each free hyperparameter: its place in θ, the terms a step below and above, and the distance."""
        values = self.likelihood.values
        for name, place in self.free.items():
            parameter = self.likelihood.hyperparameters()[name]
            step = _STEP * float(Interval(parameter.lower, parameter.upper).slope(values[name]))
            below, above = (self.likelihood.at({**values, name: values[name] + each}) for each in (-step, step))
            yield place, replace(self, likelihood=below), replace(self, likelihood=above), 2 * step


@dataclass(frozen=True, eq=False)
class CoupledLikelihood:
    """log p(y | u, θ) at one θ, as a function of the stacked predictor."""

    parts: Sequence[Terms]

    def log_density(self, stacked: Array) -> Array:
        return np.concatenate([each.log_density(np.moveaxis(each.of(stacked), -2, 0)) for each in self.parts], axis=-1)

    def expansions(self, stacked: Array) -> list[Expansion]:
        return [each.expansion(each.of(stacked)) for each in self.parts]

    def start(self, stacked: Array) -> Array:
        return joined([each.start(each.of(stacked)) for each in self.parts])


@dataclass(frozen=True, eq=False)
class Curvature:
    """W for the stacked predictor. It multiplies a vector as an array of weights would."""

    bends: Sequence[Bend]

    def __mul__(self, change: Array) -> Array:
        return joined([bend.times(own) for bend, own in zip(self.bends, self.split(change))])

    def split(self, stacked: Array) -> list[Array]:
        """Each part's entries, as from `Terms.of`."""
        shapes = [bend.blocks.shape[1:] for bend in self.bends]
        pieces = np.split(stacked, np.cumsum([k * n for k, n in shapes])[:-1], axis=-1)
        return [piece.reshape(*stacked.shape[:-1], *shape) for piece, shape in zip(pieces, shapes)]


def joined(parts: Sequence[Array]) -> Array:
    """The stacked vector of arrays whose last two axes run over the predictors and the rows."""
    return np.concatenate([each.reshape(*each.shape[:-2], -1) for each in parts], axis=-1)
