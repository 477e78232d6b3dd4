"""The logarithms of the gamma distribution's tails, also where the tails themselves underflow."""

from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc

from spdefem._types import Array
from spdefem.families._special import capped_exp, log_poisson

_UNDERFLOW = 1e-250
_DEPTH = 12  # of the continued fractions, which converge fast so far out


def log_gamma_tails(shape: Any, log_x: Array) -> tuple[Array, Array]:
    """log P(X < x) and log P(X > x) for X ~ Gamma(shape, 1), as flat arrays."""
    shape, log_x = np.broadcast_arrays(shape, log_x)
    x = capped_exp(log_x)
    below = gammainc(shape, x)
    above, upper = 1 - below, below > 0.99
    above[upper] = gammaincc(shape[upper], x[upper])
    logs = np.log(np.maximum([below, above], _UNDERFLOW))
    for side, (tail, fraction) in enumerate([(below, _lower_fraction), (above, _upper_fraction)]):
        if (lost := (tail < _UNDERFLOW) | ((log_x < -700) & (side == 0))).any():
            a = shape[lost]
            logs[side, lost] = np.log(a) + log_poisson(a, log_x[lost]) - np.log(fraction(a, x[lost]))
    return logs[0], logs[1]


def _lower_fraction(a: Array, x: Array) -> Array:
    """xᵃ e⁻ˣ / γ(a, x)."""
    value = a + 2 * _DEPTH
    for k in reversed(range(_DEPTH)):
        value = a + 2 * k - (a + k) * x / (a + 2 * k + 1 + (k + 1) * x / value)
    return value


def _upper_fraction(a: Array, x: Array) -> Array:
    """xᵃ e⁻ˣ / Γ(a, x)."""
    value = x + 2 * _DEPTH + 1 - a
    for k in range(_DEPTH, 0, -1):
        value = x + 2 * k - 1 - a - k * (k - a) / value
    return value
