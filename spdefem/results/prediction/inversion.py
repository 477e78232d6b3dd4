"""Quantiles of many distributions at once, from their cdfs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from spdefem._types import Array
from spdefem.priors import Interval

_CLOSE = 4e-3  # in normal scores; one more secant step follows


@dataclass(frozen=True)
class Support:
    """Where a distribution lives. On the interval's unconstrained scale its normal score is nearly linear."""

    interval: Interval
    discrete: bool = False

    def snapped(self, free: Array, low: Array, high: Array) -> Array:
        """The value for a coordinate: if discrete, the nearest whole number between two that have been tried."""
        if not self.discrete:
            return self.interval.value(free)
        return np.clip(np.rint(self.interval.value(free)), np.fmax(low + 1, np.ceil(self.interval.lower)), high - 1)


def invert(cdf: Callable[[Array, Array], Array], level: float, centre: Array, spread: Array, support: Support) -> Array:
    """For each row the least y with ``cdf(y, rows)`` ≥ level, by the secant method inside a bracket.

    The search starts as if the unconstrained coordinate of y were N(centre, spread²).
    """
    count, target, interval = len(centre), ndtri(level), support.interval
    low = np.full(count, np.floor(interval.lower) if support.discrete else interval.lower)
    high, found = np.full(count, interval.upper), np.empty(count)
    free, slope, reach = centre + target * spread, 1 / spread, 3 * spread
    last_free = last_score = np.full(count, np.nan)
    rows = np.arange(count)
    for _ in range(200):
        y = support.snapped(free if np.isinf(interval.lower) else np.clip(free, -700, 700), low, high)
        free, probability = interval.free(y), cdf(y, rows)
        score = ndtri(np.clip(probability, 1e-15, 1 - 1e-15))
        low, high = np.where(probability < level, y, low), np.where(probability < level, high, y)
        secant = (score - last_score) / (free - last_free)
        slope = np.where(secant >= 0, np.maximum(secant, 1e-3 * slope), slope)
        proposal = free + np.clip((target - score) / slope, -reach, reach)
        ends = interval.free(np.maximum(low, interval.lower)), interval.free(high)
        inside = (proposal >= ends[0]) & (proposal <= ends[1])
        proposal = np.where(inside | ~np.isfinite(ends[0] + ends[1]), proposal, (ends[0] + ends[1]) / 2)
        close, shut = np.abs(score - target) < _CLOSE, np.nextafter(low, np.inf) >= high
        if support.discrete:  # among counts in the millions, one more or less is below the quadrature's error
            done = (high - low <= 1) | shut | (close & (slope * np.abs(interval.free(y + 1) - free) < _CLOSE / 4))
            found[rows] = np.where(high - low <= 1, high, np.ceil(interval.value(proposal)))
        else:
            done = close | shut | (np.isfinite(interval.lower) & (np.abs(free) >= 699))
            found[rows] = interval.value(proposal)
        if done.all():
            break
        state = rows, proposal, slope, 2 * reach, low, high, free, score
        rows, free, slope, reach, low, high, last_free, last_score = (each[~done] for each in state)
    return found + 0.0  # no negative zero
