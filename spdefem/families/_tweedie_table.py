"""The Tweedie cdf to within 5e-4 at the cost of a few exponentials, for predictions at many rows."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import gammainc, gammainccinv, gammaincinv, ndtr

from spdefem._types import Array
from spdefem.families._special import capped_exp, log_poisson, quiet_log

#: The powers for which a table stays small.
POWERS = (1.02, 1.98)
_ROOT_STEP, _STEP = 0.02, 0.04  # in √λ, and in the coordinate of x: a twenty-fifth of an sd or less
_ENOUGH = 40.0  # the μ² / Var y from which the saddlepoint formula is as good
_NEGLECTED = 1e-12


def tabulated_cdf(y: Array, eta: Array, dispersion: Any, power: float) -> Array:
    """P(Y ≤ y) depends on the rate λ and on x = y / (the scale of one amount). One table holds all of one power."""
    table, log_y = _table(power), quiet_log(y)
    root = capped_exp((1 - power / 2) * eta - 0.5 * np.log(dispersion * (2 - power)))
    log_x = (1 - power) * eta + (log_y - np.log(dispersion * (power - 1)))
    found = table(root, log_x)
    if (large := np.broadcast_to(root > table.most_root, found.shape)).any():
        gap, root = (np.broadcast_to(each, found.shape)[large] for each in (log_y - eta, root))
        found[large] = _saddlepoint(np.clip(gap, -200, 200), root * np.sqrt(2 - power), power)
    return found * (y >= 0)


class _Table:
    """Σⱼ Poisson(j; λ) P(Gamma(jα) ≤ x) on a grid, as one product of matrices; linear between the nodes."""

    def __init__(self, power: float) -> None:
        shape = (2 - power) / (power - 1)
        self._slope, self.most_root = min(shape, 1.0), np.sqrt(max(_ENOUGH / (2 - power), shape))
        roots = np.arange(0, self.most_root + 2 * _ROOT_STEP, _ROOT_STEP)
        counts = np.arange(np.ceil(roots[-1] * (roots[-1] + 8)) + 1)
        least = np.log(gammaincinv(shape, _NEGLECTED)) if shape > 1 else np.log(_NEGLECTED) / shape
        self._ends = least, np.log(gammainccinv(counts[-1] * shape, _NEGLECTED))
        below = gammainc(counts[1:, None] * shape, np.exp(np.maximum(self._nodes(), -700)))
        below[:, 0] = 0.0
        weights = np.exp(log_poisson(counts, 2 * np.log(np.maximum(roots, 1e-100))[:, None]))
        self._values = np.minimum(weights[:, :1] + weights[:, 1:] @ below, 1.0)

    def __call__(self, root: Array, log_x: Array) -> Array:
        across = np.minimum(root, self.most_root) / _ROOT_STEP
        along = (self._coordinate(np.clip(log_x, *self._ends)) - self._coordinate(self._ends[0])) / _STEP
        row, column = across.astype(np.intp), along.astype(np.intp)
        width, flat, share = self._values.shape[1], self._values.ravel(), along - column
        place = row * width + column
        near, near_next, far, far_next = (flat[k:].take(place, mode="clip") for k in (0, 1, width, width + 1))
        near += share * (near_next - near)
        far += share * (far_next - far)
        return np.asarray(near + (across - row) * (far - near))

    def _coordinate(self, log_x: Any) -> Array:
        """The cdf is a power of x near 0, and beyond that changes over distances of √x."""
        return self._slope * log_x + 2 * np.exp(log_x / 2)

    def _nodes(self) -> Array:
        """The log x at even steps of the coordinate, by Newton's method from above."""
        first, last = (float(self._coordinate(end)) for end in self._ends)
        wanted = np.arange(first, last + 2 * _STEP, _STEP)
        log_x = np.full(len(wanted), self._ends[1] + 1)
        for _ in range(30):
            log_x -= (self._coordinate(log_x) - wanted) / (self._slope + np.exp(log_x / 2))
        return log_x


_table = lru_cache(maxsize=12)(_Table)


def _saddlepoint(gap: Array, precision: Array, power: float) -> Array:
    """Barndorff-Nielsen's Φ(r + log(u / r) / r), for gap = log(y / μ) and precision = μ / sd(y)."""
    tiny = np.abs(gap) < 1e-4
    safe = np.where(tiny, 1.0, gap)
    canonical = np.expm1((1 - power) * safe) / (1 - power)
    root = np.sign(safe) * np.sqrt(2 * (np.exp(safe) * canonical - np.expm1((2 - power) * safe) / (2 - power)))
    correction = np.where(tiny, power / 6, (np.log(canonical / root) + power * safe / 2) / root)
    return ndtr(precision * np.where(tiny, gap, root) + correction / precision)
