"""What a prior is, and the interval on which a hyperparameter lives."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import expit

from spdefem._errors import InputError
from spdefem._overrides import outdated


@dataclass(frozen=True)
class Interval:
    """An open interval, with a smooth increasing map from the real line onto it (identity, exp or logistic)."""

    lower: float = -math.inf
    upper: float = math.inf

    def value(self, free: Any) -> Any:
        """The point of the interval that an unconstrained coordinate stands for."""
        if math.isinf(self.lower):
            return free if math.isinf(self.upper) else self.upper - np.exp(-free)
        if math.isinf(self.upper):
            return self.lower + np.exp(free)
        return self.lower + (self.upper - self.lower) * expit(free)

    def free(self, value: Any) -> Any:
        """The inverse of `value`."""
        if math.isinf(self.lower):
            return value if math.isinf(self.upper) else -np.log(self.upper - value)
        if math.isinf(self.upper):
            return np.log(value - self.lower)
        return np.log(value - self.lower) - np.log(self.upper - value)

    def slope(self, value: Any) -> Any:
        """d value / d free, at a value."""
        if math.isinf(self.lower):
            return np.ones_like(value, dtype=float) if math.isinf(self.upper) else self.upper - value
        if math.isinf(self.upper):
            return value - self.lower
        return (value - self.lower) * (self.upper - value) / (self.upper - self.lower)

    def __contains__(self, value: float) -> bool:
        return bool(self.lower < value < self.upper)

    def __str__(self) -> str:
        return f"({self.lower:g}, {self.upper:g})"


class Prior:
    """The prior of one scalar. A subclass needs only `log_density`."""

    #: Where the density is positive.
    support = Interval()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if outdated(cls, "mass", "log_density", Prior):
            cls.mass = Prior.mass  # type: ignore[method-assign]

    def log_density(self, value: Any) -> Any:
        """The log of the density with respect to the parameter itself, at a number or an array."""
        raise NotImplementedError

    def adapted(self, interval: Interval, dimension: int) -> "Prior":
        """This prior for a parameter on `interval`, of a field in `dimension` dimensions."""
        return self

    def mass(self, interval: Interval, near: float) -> float:
        """The probability of a part of `support`, summed on a fine grid about the point `near`."""
        free = interval.free(near) + np.linspace(-30, 30, 60_001)
        with np.errstate(all="ignore"):
            value = interval.value(free)
            density = np.exp(self.log_density(value)) * interval.slope(value)
        return float(density[np.isfinite(density)].sum() * (free[1] - free[0]))

    def _start(self, default: float) -> float:
        """Where to begin the search for the mode."""
        return default

    def _in_place_of(self, other: "Prior") -> "Prior":
        """This prior, with whatever an effect has supplied to the one that it replaces."""
        return self

    def _require(self, argument: str, lower: float = -math.inf, upper: float = math.inf) -> None:
        value, interval = getattr(self, argument), Interval(lower, upper)
        if not isinstance(value, Real) or isinstance(value, bool) or float(value) not in interval:
            raise InputError(f"{type(self).__name__}: `{argument}` must be a number in {interval}, got {value!r}.")
