"""Approximations of a fractional power of z = 1 − Δ/κ² ≥ 1 that give Markov fields."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import expit, logsumexp

from spdefem._types import Array

_LOG_Z = np.linspace(0, math.log(1e4), 60)  # up to the finest scale of a mesh with about 80 edges to a range
_TAPER = np.exp(-_LOG_Z / 3)  # long waves carry the variance, so their relative error counts for more
_LOGITS = np.linspace(-8, 8, 33)


def parsimonious(alpha: float, degree: int) -> Array:
    """The coefficients bₖ of the polynomial Σ bₖ zᵏ that is nearest to z^α, for degree − 1 < α < degree.

    It minimises ∫ (z^α − Σ bₖ zᵏ)² z^{−2·degree−1−f} dz over z ≥ 1, where f is the fractional part of α.
    """
    k, top = np.arange(degree + 1), degree + 1 + alpha
    return np.linalg.solve(1 / (top - k[:, None] - k), 1 / (top - k - alpha))


def partial_fractions(power: float, width: int, order: int) -> tuple[Array, Array]:
    """Positive (w, p) with z^{−power} ≈ Σᵢ wᵢ ((1 + pᵢ) / (z + pᵢ))^width, for 0 < power < width.

    An integral over p gives z^{−power} exactly. This is a fitted rule of `order` points for it, smooth in `power`.
    """
    logit = np.log(power) - np.log(width - power)
    spline, within = _fitted_rules(width, order), np.clip(logit, _LOGITS[0], _LOGITS[-1])
    logs = spline(within) + (logit - within) * spline(within, 1)  # a natural spline goes on straight
    terms = np.exp(_log_terms(logs, width) + power * _LOG_Z[:, None])
    drift = np.average(np.log(terms.sum(axis=1)), weights=_TAPER**2)  # zero where the rule was fitted
    return np.exp(logs[:order] - drift), np.exp(logs[order:])


def _log_terms(logs: Array, width: int) -> Array:
    """The log of each term (a column) at each z (a row), from (log w, log p)."""
    weights, shifts = logs.reshape(2, -1)
    return weights + width * (np.logaddexp(0, shifts) - np.logaddexp(_LOG_Z[:, None], shifts))


@cache
def _fitted_rules(width: int, order: int) -> Callable[..., Array]:
    """(log w, log p) as a spline in logit(power / width). Each fit starts from its neighbours, out from the middle."""
    from scipy.interpolate import CubicSpline

    middle, log_shifts = len(_LOGITS) // 2, np.linspace(-0.5, _LOG_Z[-1] - 1, order)
    rules = {middle: _fitted(width / 2, width, np.r_[-width / 2 * log_shifts, log_shifts])}
    for way in (1, -1):
        for k in range(middle + way, middle + way * (middle + 1), way):
            start = 2 * rules[k - way] - rules.get(k - 2 * way, rules[k - way])
            rules[k] = _fitted(width * expit(_LOGITS[k]), width, start)
    return CubicSpline(_LOGITS, [rules[k] for k in sorted(rules)], bc_type="natural")


def _fitted(power: float, width: int, start: Array) -> Array:
    """Least squares for the log of the sum, which is its relative error."""
    from scipy.optimize import least_squares

    order, weights = len(start) // 2, _TAPER / (power * (width - power))

    def errors(logs: Array) -> Array:
        return weights * (logsumexp(_log_terms(logs, width), axis=1) + power * _LOG_Z)

    def slopes(logs: Array) -> Array:
        shares = np.exp(_log_terms(logs, width))
        shares *= (weights / shares.sum(axis=1))[:, None]
        return np.hstack([shares, width * shares * (expit(logs[order:]) - expit(logs[order:] - _LOG_Z[:, None]))])

    return least_squares(errors, start, slopes, method="lm", xtol=1e-12, ftol=1e-12).x
