"""Poisson counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaincc, gammaln

from spdefem._types import Array
from spdefem.families._base import Family
from spdefem.families._special import Derivatives, capped_exp, draw_poisson, log_poisson, quiet_exp
from spdefem.families._support import require_counts

_LOG_FACTORIALS = gammaln(np.arange(4096) + 1.0)


@dataclass(frozen=True, eq=False)
class Poisson(Family, name="poisson"):
    """y ~ Poisson(exp η). An exposure E goes into the formula as ``offset(log(E))``."""

    discrete = True

    def check(self, y: Array, rows: Any) -> None:
        require_counts(self, y, rows)

    def initial_predictor(self, y: Array) -> Array:
        return np.log(y + min(0.5, (y.sum() + 0.5) / len(y)))

    def log_density(self, y: Array, eta: Array) -> Array:
        # Small counts, the usual case, lose nothing in the plain formula and need no special function.
        index = np.clip(y, 0, len(_LOG_FACTORIALS) - 1).astype(np.intp)
        if (index == y).all():
            return y * eta - capped_exp(eta) - _LOG_FACTORIALS.take(index)
        return log_poisson(y, eta)

    def derivatives(self, y: Array, eta: Array) -> Derivatives:
        mean = capped_exp(eta)
        return y - mean, -mean, -mean

    def mean(self, eta: Array) -> Array:
        return quiet_exp(eta)

    def moments(self, eta: Array) -> tuple[Array, Array]:
        return quiet_exp(eta), quiet_exp(eta)

    def cdf(self, y: Array, eta: Array) -> Array:
        return (y >= 0) * gammaincc(np.floor(np.maximum(y, 0)) + 1, capped_exp(eta))

    def sample(self, eta: Array, rng: np.random.Generator) -> Array:
        return draw_poisson(quiet_exp(eta), rng)
