"""A few components in place of a predictor's many, since each costs a quadrature of its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.inference import Moments
from spdefem.model import Likelihood
from spdefem.priors import Interval
from spdefem.results.marginals import Mixture

# On unconstrained scales. Values with an sd below the first number are all merged; others are binned by the second.
_FAMILY_SPREAD, _FAMILY_BIN = 0.1, 0.25
_WIDTH_SPREAD, _WIDTH_BIN = 0.2, 0.6


@dataclass(frozen=True, eq=False)
class Merged:
    """Components that share the family's `values`. Column j of `density` is a share `weights[j]` of row `rows[j]`."""

    values: dict[str, float]
    rows: Array
    weights: Array
    density: Mixture
    #: Modelled parameters, for all the rows.
    by_row: Mapping[str, Array] = field(default_factory=dict)


def merge(predictor: Mixture, likelihoods: Sequence[Likelihood]) -> list[Merged]:
    """Join the θ at which the family's values and a row's variance are alike, keeping four moments of η."""
    if likelihoods[0].by_row:
        return [_alone(predictor, number, each) for number, each in enumerate(likelihoods)]
    merged = []
    for members, common in _alike_families(predictor.weights, likelihoods):
        aligned = [_aligned(predictor.means[k], predictor.variances[k], likelihoods[k], common) for k in members]
        (means, variances), weights = np.stack(aligned, axis=1), predictor.weights[members]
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


def _alone(predictor: Mixture, number: int, likelihood: Likelihood) -> Merged:
    moments = Moments(predictor.means[[number]], predictor.variances[[number]], predictor.skewness)
    rows, density = np.arange(len(predictor.skewness)), Mixture(np.ones(1), moments)
    return Merged(
        dict(likelihood.values), rows, np.full(len(rows), predictor.weights[number]), density, likelihood.by_row
    )


def _alike_families(weights: Array, likelihoods: Sequence[Likelihood]) -> Iterator[tuple[Array, dict[str, Any]]]:
    """Groups of θ, at most three along each of the family's hyperparameters, with a value for each group."""
    values = [each.values for each in likelihoods]
    intervals = {
        name: Interval(each.lower, each.upper)
        for name, each in likelihoods[0].hyperparameters().items()
        if any(own[name] != values[0][name] for own in values)
    }
    table = np.array([[interval.free(own[name]) for name, interval in intervals.items()] + [0.0] for own in values])
    spread = np.sqrt(weights @ (table - weights @ table) ** 2)
    bins = _bins(weights, table, _FAMILY_SPREAD, np.maximum(_FAMILY_BIN, 1.3 * spread)).clip(-1, 1)
    groups = np.unique(bins, axis=0, return_inverse=True)[1].ravel()
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        centre = np.average(table[members], axis=0, weights=weights[members])
        yield (
            members,
            {**values[0], **{name: each.value(free) for (name, each), free in zip(intervals.items(), centre)}},
        )


def _aligned(mean: Array, variance: Array, own: Likelihood, common: Mapping[str, float]) -> Array:
    """The η that means under `common` values what this one means in its `own` likelihood.

    A hyperparameter such as Weibull's shape sets the unit of η, and the intercept moves with it. Those two moves
    cancel in a prediction, so one must not be averaged out without the other.
    """

    def line(eta: Any, values: Mapping[str, float]) -> tuple[Array, Array]:
        low, high = (np.log(np.abs(own.at(values).mean(eta + step))) for step in (-0.5, 0.5))
        return (low + high) / 2, high - low

    if own.additive:
        return np.array([mean + (own.mean(0.0) - own.at(common).mean(0.0)), variance])
    if not own.has("mean") or np.isclose(line(1.0, own.values)[1], line(1.0, common)[1]):
        return np.array([mean, variance])
    (height, slope), (common_height, common_slope) = line(mean, own.values), line(mean, common)
    moved = np.array([mean + (height - common_height) / common_slope, variance * (slope / common_slope) ** 2])
    return np.where(np.isfinite(moved).all(axis=0), moved, [mean, variance])


def _bins(weights: Array, values: Array, least_spread: float, width: Array | float) -> Array:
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
