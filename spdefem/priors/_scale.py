"""Priors for standard deviations and ranges."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spdefem.priors._base import Interval, Prior


@dataclass(frozen=True)
class PCSigma(Prior):
    """Penalised-complexity prior with P(σ > u) = p: exponential with rate −log(p) / u."""

    u: float
    p: float
    support = Interval(0)

    def __post_init__(self) -> None:
        self._require("u", 0)
        self._require("p", 0, 1)

    def log_density(self, value: Any) -> Any:
        rate = -math.log(self.p) / self.u
        return math.log(rate) - rate * value


@dataclass(frozen=True)
class PCRange(Prior):
    """Penalised-complexity prior with P(range < r) = p: range^(−d/2) is exponential, in the field's dimension d."""

    r: float
    p: float
    dimension: int = field(default=2, kw_only=True, repr=False)
    support = Interval(0)

    def __post_init__(self) -> None:
        self._require("r", 0)
        self._require("p", 0, 1)

    def log_density(self, value: Any) -> Any:
        half = self.dimension / 2
        distance = -math.log(self.p) * (self.r / value) ** half
        return np.log(half * distance / value) - distance

    def adapted(self, interval: Interval, dimension: int) -> Prior:
        return replace(self, dimension=dimension)

    def _start(self, default: float) -> float:
        """The median, so that two fields that differ only in their priors start apart."""
        return self.r * (math.log(self.p) / math.log(0.5)) ** (2 / self.dimension)


@dataclass(frozen=True)
class GammaPrecision(Prior):
    """The precision σ⁻² is gamma distributed with this shape and rate."""

    shape: float
    rate: float
    support = Interval(0)

    def __post_init__(self) -> None:
        self._require("shape", 0)
        self._require("rate", 0)

    def log_density(self, value: Any) -> Any:
        scaled = self.rate / value**2
        return self.shape * np.log(scaled) - scaled - math.lgamma(self.shape) + np.log(2 / value)
