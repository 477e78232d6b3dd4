"""Joint draws of the hyperparameters and the latent field, and of any predictor from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spdefem._types import Array
from spdefem.model import Predictor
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
    values
        The hyperparameters that it was drawn under: numbers, or arrays with an entry for each draw.
    point
        The number of the integration point that has those values, if one has.
    seed
        For the variation that no node stands for.
    strata
        If `values` vary: numbers that stand in for them in that variation, each with the draws that it serves.
    """

    places: Array
    latent: Array
    values: Values
    point: int = -1
    seed: int = 0
    strata: Sequence[tuple[Values, Array]] = ()

    def of(self, predictor: Predictor) -> Array:
        """A row for each draw and a column for each row of the predictor."""
        eta = predictor(self.values, self.latent)
        for remainder in predictor.remainders:
            for values, own in self.strata or [(self.values, np.arange(len(self.places)))]:
                eta[own] += remainder.draws(values, self.seed + int(self.places[own[0]]), len(own))
        return eta

    def in_batches(self, rows: int) -> Iterator["JointDraws"]:
        """In batches whose predictors take bounded memory, if they have so many rows. `values` must be numbers."""
        size = max(1, _VALUES_AT_ONCE // max(1, rows))
        for first in range(0, len(self.places), size):
            yield replace(self, places=self.places[first : first + size], latent=self.latent[:, first : first + size])
