"""A few components in place of a predictor's many, since each costs a quadrature of its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.inference import Moments
from spdefem.results._mixture import Mixture

# On log scales. Values whose sd is below the first number are all merged; otherwise they are binned by the second.
_FAMILY_SPREAD, _FAMILY_BIN = 0.08, 0.3
_WIDTH_SPREAD, _WIDTH_BIN = 0.2, 0.6


@dataclass(frozen=True, eq=False)
class Merged:
    """Components that share the family's `values`. Column j of `density` is a share `weights[j]` of row `rows[j]`."""

    values: dict[str, float]
    rows: Array
    weights: Array
    density: Mixture


def merge(predictor: Mixture, values: Sequence[Mapping[str, float]]) -> list[Merged]:
    """Join the θ at which the family's values and a row's variance are alike, keeping four moments of η."""
    merged = []
    for members, common in _alike_families(predictor.weights, values):
        means, variances, weights = predictor.means[members], predictor.variances[members], predictor.weights[members]
        bins = _bins(weights, 0.5 * np.log(variances + 1e-250), _WIDTH_SPREAD, _WIDTH_BIN).clip(-4, 3)
        pieces = []
        for number in np.unique(bins):
            rows = np.flatnonzero((bins == number).any(axis=0))
            shares = weights[:, None] * (bins[:, rows] == number)
            moments = Moments(means[:, rows], variances[:, rows], predictor.skewness[rows])
            pieces.append((rows, shares.sum(axis=0), *_joined(shares / shares.sum(axis=0), moments)))
        rows, weights, *joined = (np.concatenate(each, axis=-1) for each in zip(*pieces))
        merged.append(Merged(common, rows, weights, Mixture(np.full(2, 0.5), Moments(*joined))))
    return merged


def _alike_families(weights: Array, values: Sequence[Mapping[str, float]]) -> Iterator[tuple[Array, dict[str, Any]]]:
    names = list(values[0])
    table = np.array([[each[name] for name in names] + [1.0] for each in values])
    positive = (table > 0).all(axis=0)
    table[:, positive] = np.log(table[:, positive])
    groups = np.unique(_bins(weights, table, _FAMILY_SPREAD, _FAMILY_BIN), axis=0, return_inverse=True)[1].ravel()
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        centre = np.average(table[members], axis=0, weights=weights[members])
        centre[positive] = np.exp(centre[positive])
        varies = np.ptp(table[members], axis=0) > 0
        yield members, {name: centre[j] if varies[j] else values[members[0]][name] for j, name in enumerate(names)}


def _bins(weights: Array, values: Array, least_spread: float, width: float) -> Array:
    gaps = values - weights @ values / weights.sum()
    return np.rint(gaps / width).astype(int) * (weights @ gaps**2 / weights.sum() > least_spread**2)


def _joined(shares: Array, moments: Moments) -> Moments:
    """Two skew-normals of equal weight and mean, whose variances differ by as much as the kurtosis needs."""

    def average(values: Array) -> Array:
        return np.einsum("kn,kn->n", shares, values)

    mean = average(moments.means)
    variance = np.maximum(average(moments.variances + (moments.means - mean) ** 2), 1e-250)
    gap, own = (moments.means - mean) / np.sqrt(variance), moments.variances / variance
    squared, own_third = gap * gap, moments.skewness * own * np.sqrt(own)
    third = average(gap * (squared + 3 * own) + own_third)
    fourth = average(squared * (squared + 6 * own) + 3 * own * own + 4 * gap * own_third)
    split = np.sqrt(np.clip(fourth / 3 - 1, 0, 0.25))
    factors = np.stack([1 - split, 1 + split])
    return Moments(np.stack([mean, mean]), variance * factors, third / (factors**1.5).mean(axis=0))
