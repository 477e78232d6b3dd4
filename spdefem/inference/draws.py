"""Joint draws of the hyperparameters and the latent field, and of any predictor from them."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.model import Composite, Design
from spdefem.priors import Values

_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class JointDraws:
    """A batch of draws.

    Attributes
    ----------
    places
        Their positions among all the draws that were asked for.
    latent
        The latent field, with a column for each.
    thetas
        θ, with a row for each.
    values
        The hyperparameters that the latent field was drawn under: numbers, or arrays with an entry for each draw.
    seed
        For the variation that no node stands for.
    strata
        Numbers that stand in for `values` in that variation, each with the draws that it serves.
    """

    places: Array
    latent: Array
    thetas: Array
    values: Values
    seed: int
    strata: Sequence[tuple[Values, Any]]

    @classmethod
    def joined(cls, batches: Sequence["JointDraws"]) -> "JointDraws":
        """All in one. Each of the batches must have one stratum."""
        ends = np.cumsum([0, *(len(each.places) for each in batches)])
        strata = [(each.strata[0][0], slice(*ends[k : k + 2])) for k, each in enumerate(batches)]
        values = {
            name: np.concatenate([each.values[name] for each in batches]) if np.ndim(first) else first
            for name, first in batches[0].values.items()
        }
        places, thetas = np.concatenate([each.places for each in batches]), np.vstack([each.thetas for each in batches])
        latent = np.ascontiguousarray(np.hstack([each.latent for each in batches]))
        return cls(places, latent, thetas, values, batches[0].seed, strata)

    def of(self, predictor: Design) -> Array:
        """A row for each draw and a column for each row of the predictor."""
        if isinstance(predictor, Composite):
            return predictor.form.eta([self.of(each) for each in predictor.predictors])
        eta = predictor(self.values, self.latent)
        for remainder, (values, own) in itertools.product(predictor.remainders, self.strata):
            eta[own] += remainder.draws(values, self.seed + int(self.places[own][0]), len(self.places[own]))
        return eta

    def arguments(self, design: Design) -> tuple[Array, dict[str, Array]]:
        """η as from `of`, and likewise the family's modelled parameters."""
        if not isinstance(design, Composite):
            return self.of(design), {}
        u = [self.of(each) for each in design.predictors]
        return design.form.eta(u), design.form.parameter_values(u)

    @property
    def columns(self) -> Values:
        """`values` in a shape that broadcasts against the result of `of`."""
        return {name: np.reshape(each, (-1, 1)) if np.ndim(each) else each for name, each in self.values.items()}

    def in_batches(self, rows: int) -> Iterator["JointDraws"]:
        """In batches whose predictors take bounded memory, if they have so many rows. There must be one stratum."""
        size = max(1, _VALUES_AT_ONCE // max(1, rows))
        return (self.take(slice(first, first + size), self.strata) for first in range(0, len(self.places), size))

    def take(self, own: slice | Array, strata: Sequence[tuple[Values, Any]]) -> "JointDraws":
        """With the latent field in row order, in which a sparse matrix multiplies it without a copy."""
        values = {name: each[own] if np.ndim(each) else each for name, each in self.values.items()}
        latent = np.ascontiguousarray(self.latent[:, own])
        return JointDraws(self.places[own], latent, self.thetas[own], values, self.seed, strata)
