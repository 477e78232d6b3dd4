"""The derivatives of a log-density in η and in the predictors of the family's parameters together."""

import itertools
from collections.abc import Mapping
from functools import cached_property, reduce

import numpy as np

from spdefem._types import Array
from spdefem.model.likelihood import Likelihood
from spdefem.priors import Interval

_STEP = 0.01  # on the scale of a link
_OFFSETS = _STEP * np.arange(-2.0, 3.0)
#: Five-point weights for derivatives of the orders 0 to 3.
_WEIGHTS = np.array([[0, 0, 12, 0, 0], [1, -8, 0, 8, -1], [-1, 16, -30, 16, -1], [-6, 12, 0, -12, 6]]) / (
    12 * _STEP ** np.arange(4)[:, None]
)


class FamilyDerivatives:
    """In v = (η, φ₁, …), where φ is a parameter on its link's scale.

    A family has formulas for η. Unless it has them for the φ too, it is differenced along those, with errors of
    about 1e-8 in the first two derivatives and 1e-5 in the third.
    """

    def __init__(self, likelihood: Likelihood, eta: Array, intervals: Mapping[str, Interval], links: Array) -> None:
        self._count, self._eta = len(intervals), eta
        self._partials = likelihood.partials(eta, dict(zip(intervals, links)))
        if self._partials is not None:
            return
        offsets = np.array(list(itertools.product(_OFFSETS, repeat=self._count)))
        moved = {name: each.value(links[k] + offsets[:, k, None]) for k, (name, each) in enumerate(intervals.items())}
        self._likelihood, self._shape = likelihood.given(moved), (len(offsets), len(eta))

    def tensor(self, order: int) -> Array:
        """All the derivatives of one order, with an axis over v for each, and then one over the rows."""
        found = np.empty((1 + self._count,) * order + self._eta.shape)
        for index in itertools.combinations_with_replacement(range(1 + self._count), order):
            orders = tuple(map(index.count, range(1 + self._count)))
            entry = self._differenced(*orders) if self._partials is None else self._partials[orders]
            for place in set(itertools.permutations(index)):
                found[place] = entry
        return found

    def _differenced(self, in_eta: int, *in_links: int) -> Array:
        table = np.broadcast_to(self._in_eta[in_eta - 1] if in_eta else self._heights, self._shape)
        return reduce(_product, _WEIGHTS[[*in_links]]) @ table if any(in_links) else table[len(table) // 2]

    @cached_property
    def _heights(self) -> Array:
        return self._likelihood.log_density(self._eta)

    @cached_property
    def _in_eta(self) -> tuple[Array, Array, Array]:
        return self._likelihood.derivatives(self._eta)


def _product(first: Array, second: Array) -> Array:
    return np.outer(first, second).ravel()
