"""Priors that are normal or flat on some scale."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from spdefem._errors import InputError
from spdefem.priors._base import Interval, Prior


@dataclass(frozen=True)
class _NormalOnFreeScale(Prior):
    """N(mean, sd²) on the unconstrained coordinate of `support`."""

    mean: float = 0.0
    sd: float = 1.0

    def __post_init__(self) -> None:
        self._require("mean")
        self._require("sd", 0)

    def log_density(self, value: Any) -> Any:
        z = (self.support.free(value) - self.mean) / self.sd
        return -0.5 * z**2 - np.log(self.support.slope(value) * self.sd * math.sqrt(2 * math.pi))

    def mass(self, interval: Interval, near: float) -> float:
        with np.errstate(divide="ignore"):
            ends = self.support.free(np.array([interval.lower, interval.upper], dtype=float))
        return float(np.diff(ndtr((ends - self.mean) / self.sd))[0])


@dataclass(frozen=True)
class Normal(_NormalOnFreeScale):
    """The parameter is N(mean, sd²)."""


@dataclass(frozen=True)
class LogNormal(_NormalOnFreeScale):
    """The logarithm of the parameter is N(mean, sd²)."""

    support = Interval(0)


@dataclass(frozen=True)
class LogitNormal(_NormalOnFreeScale):
    """The logit of the parameter's place in its interval is N(mean, sd²): log((1+ρ)/(1−ρ)) for a correlation."""

    support: Interval = field(default=Interval(0, 1), kw_only=True, repr=False)

    def adapted(self, interval: Interval, dimension: int) -> Prior:
        if math.isinf(interval.upper - interval.lower):
            raise InputError(f"LogitNormal needs a bounded parameter, but this one lies in {interval}. Use LogNormal.")
        return replace(self, support=interval)


@dataclass(frozen=True)
class Flat(Prior):
    """Density 1: for a coefficient on its own scale, for a hyperparameter on its log or logit scale.

    With ``integration="mode"`` a hyperparameter is then estimated by maximum marginal likelihood.
    """

    support: Interval = field(default=Interval(), kw_only=True, repr=False)

    def log_density(self, value: Any) -> Any:
        return -np.log(self.support.slope(value))

    def adapted(self, interval: Interval, dimension: int) -> Prior:
        return replace(self, support=interval)
