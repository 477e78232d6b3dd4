"""Penalised-complexity priors for the correlation of an autoregression."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import exprel

from spdefem.priors._base import Interval, Prior


@dataclass(frozen=True)
class PCRho(Prior):
    """Shrinks towards independence, with P(|ρ| > u) = p: the distance √(−log(1 − ρ²)) is exponential."""

    u: float
    p: float
    support = Interval(-1, 1)

    def __post_init__(self) -> None:
        self._require("u", 0, 1)
        self._require("p", 0, 1)

    def log_density(self, value: Any) -> Any:
        rate = -math.log(self.p) / math.sqrt(-math.log1p(-(self.u**2)))
        squared = -np.log1p(-np.square(value))
        # |d distance / dρ| = √(ρ² / distance²) / (1 − ρ²), written to stay finite at ρ = 0.
        return math.log(rate / 2) - rate * np.sqrt(squared) + 0.5 * np.log(exprel(-squared)) + squared


@dataclass(frozen=True)
class PCRhoOne(Prior):
    """Shrinks towards no change in time, with P(ρ > u) = p: the distance √(1 − ρ) is exponential, cut at √2.

    It needs p > √((1 − u) / 2).
    """

    u: float
    p: float
    support = Interval(-1, 1)

    def __post_init__(self) -> None:
        self._require("u", -1, 1)
        self._require("p", math.sqrt((1 - self.u) / 2), 1)

    @cached_property
    def _rate(self) -> float:
        from scipy.optimize import brentq

        def excess(rate: float) -> float:
            return math.expm1(-rate * math.sqrt(1 - self.u)) / math.expm1(-rate * math.sqrt(2)) - self.p

        return brentq(excess, 1e-12, 1e12, maxiter=500)

    def log_density(self, value: Any) -> Any:
        distance, rate = np.sqrt(1 - value), self._rate
        return np.log(rate / (2 * distance)) - rate * distance - math.log(-math.expm1(-rate * math.sqrt(2)))
