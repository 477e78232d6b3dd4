"""The skew-normal distribution as a transform of a standard normal."""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from spdefem._types import Array

#: A half-normal, which is what a wall makes of a wide prior, has the skewness 0.9953.
MOST_SKEW = 0.995
_SCORES, _DELTAS = np.linspace(-6, 6, 241), np.sin(np.linspace(0.0, 1.5595, 48))


def standard_parameters(skewness: Array) -> tuple[Array, Array, Array]:
    """The location ξ, the scale ω and the shape α that give mean 0, variance 1 and this skewness."""
    ratio = np.cbrt(2 * skewness / (4 - math.pi))
    delta = math.sqrt(math.pi / 2) * ratio / np.sqrt(1 + ratio**2)
    return -ratio, np.sqrt(1 + ratio**2), delta / np.sqrt(1 - delta**2)


def skewed(z: Array, skewness: Array) -> Array:
    """The standardised skew-normal's quantile at each normal score. The arguments broadcast."""
    skews, table = _table()
    sign = np.where(skewness < 0, -1.0, 1.0)
    row = np.interp(np.minimum(np.abs(skewness), MOST_SKEW), skews, np.arange(len(skews)))
    column = (sign * z - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
    i, j = np.minimum(row.astype(int), len(skews) - 2), np.clip(column, 0, len(_SCORES) - 2).astype(int)
    low, high = (table[k, j] + (column - j) * (table[k, j + 1] - table[k, j]) for k in (i, i + 1))
    return sign * (low + (row - i) * (high - low))


@cache
def _table() -> tuple[Array, Array]:
    """Skewnesses, and a row of quantiles for each. Each tail is summed from its own end, to keep its digits."""
    mean = math.sqrt(2 / math.pi) * _DELTAS
    sd, edges = np.sqrt(1 - mean**2), 0.05 * np.sinh(np.linspace(-5.8, 5.8, 3001))
    x, rows = (edges[1:] + edges[:-1]) / 2, []
    for delta in _DELTAS:
        masses = np.exp(-0.5 * x**2) * ndtr(delta / math.sqrt(1 - delta**2) * x) * np.diff(edges)
        below, above = np.cumsum(masses)[:-1] / masses.sum(), np.cumsum(masses[::-1])[::-1][1:] / masses.sum()
        scores = np.where(below < 0.5, ndtri(below), -ndtri(above))
        rows.append(np.interp(_SCORES, scores[np.isfinite(scores)], edges[1:-1][np.isfinite(scores)]))
    return (4 - math.pi) / 2 * (mean / sd) ** 3, (np.array(rows) - mean[:, None]) / sd[:, None]
