"""Marginals of many rows that do not show the few integration points behind them."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from spdefem._types import Array
from spdefem.inference import Moments
from spdefem.results.marginals.mixture import Mixture

_UNSTEADY = 0.6  # an sd of the log variance over θ beyond which the points render it too coarsely
_EDGES = ndtr(np.r_[-np.inf, np.linspace(-2.8, 2.8, 19), np.inf])
_ROWS_AT_ONCE = 500


class ResolvedMixture(Mixture):
    """A mixture over the integration points, whose summaries come from a finer one in the rows where that matters.

    `refine` gives the mixture over many θ. Its components are merged into twenty for each row, to keep quantiles cheap.
    """

    def __init__(self, weights: Array, moments: Moments, refine: Callable[[Moments], Mixture]) -> None:
        super().__init__(weights, moments)
        self._refine = refine

    def take(self, columns: Array | slice) -> "ResolvedMixture":
        return ResolvedMixture(self.weights, self._moments(columns), self._refine)

    def mean_and_sd(self) -> Array:
        return self._assembled(lambda part, _: part.mean_and_sd())

    def quantiles(self, levels: Sequence[float] | Array, exact: bool = False) -> Array:
        return self._assembled(lambda part, _: part.quantiles(levels, exact))

    def cdf(self, x: Array) -> Array:
        """Where `x` has a row for each θ, it must stay with the points."""
        if np.size(x) != len(self.skewness):
            return super().cdf(x)
        return self._assembled(lambda part, columns: part.cdf(np.ravel(x)[columns]))

    def _assembled(self, compute: Callable[[Mixture, Array], Array]) -> Array:
        found = [compute(part, columns) for columns, part in self._parts]
        if len(found) == 1:
            return found[0]
        return np.concatenate(found, axis=-1)[..., np.argsort(np.concatenate([each for each, _ in self._parts]))]

    @cached_property
    def _parts(self) -> list[tuple[Array, Mixture]]:
        logs = np.log(np.maximum(self.variances, 1e-250))
        coarse = self.lumpy | (self.weights @ (logs - self.weights @ logs) ** 2 > _UNSTEADY**2)
        plain, rest = np.flatnonzero(~coarse), np.flatnonzero(coarse)
        parts = [(plain, Mixture(self.weights, self._moments(plain if len(rest) else slice(None))))]
        if len(rest):
            blocks = np.array_split(rest, -(-len(rest) // _ROWS_AT_ONCE))
            merged = np.concatenate([_merged(self._refine(self._moments(each))) for each in blocks], axis=-1)
            parts.append((rest, Mixture(np.diff(_EDGES), Moments(merged[0], merged[1], self.skewness[rest]))))
        return parts

    def _moments(self, columns: Array | slice) -> Moments:
        return Moments(self.means[:, columns], self.variances[:, columns], self.skewness[columns])


def _merged(fine: Mixture) -> Array:
    """Means and variances between fixed quantiles of the components' means, or where those vary little their widths."""
    gaps, variances = (fine.means - fine.mean).T, fine.variances.T
    order = np.argsort(np.where(fine.lumpy[:, None], gaps, variances), axis=1)
    weights, (gaps, variances) = fine.weights[order], (np.take_along_axis(each, order, 1) for each in (gaps, variances))
    masses, shifts = np.cumsum(weights, axis=1), 2.0 * np.arange(len(order))[:, None]
    cut = np.searchsorted((masses + shifts).ravel(), np.minimum(_EDGES[1:], masses[:, -1:]) + shifts)
    beyond = masses.ravel()[cut] - _EDGES[1:]  # the share of the component at an edge that lies past it

    def means_between(values: Array) -> Array:
        totals = np.cumsum(weights * values, axis=1).ravel()[cut] - beyond * values.ravel()[cut]
        return (np.diff(totals, axis=1, prepend=0) / np.diff(_EDGES)).T

    mean = means_between(gaps)
    spread = means_between(variances) + np.maximum(means_between(gaps * gaps) - mean**2, 0)
    return np.stack([fine.mean + mean, np.maximum(spread, 0)])
