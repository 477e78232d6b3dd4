"""A frozen `scipy.stats` distribution as a prior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spdefem._errors import InputError
from spdefem.priors._base import Interval, Prior


@dataclass(frozen=True, eq=False)
class ScipyPrior(Prior):
    distribution: Any

    def __post_init__(self) -> None:
        ends = np.asarray(self.distribution.support(), dtype=float)
        if ends.shape != (2,) or np.isnan(ends).any():
            raise InputError(
                "A scipy.stats prior needs one valid number for each of its parameters, "
                f"but this one has the support {ends.tolist()}."
            )

    @property
    def support(self) -> Interval:  # type: ignore[override]
        return Interval(*map(float, self.distribution.support()))

    def log_density(self, value: Any) -> Any:
        return self.distribution.logpdf(value)

    def mass(self, interval: Interval, near: float) -> float:
        if not hasattr(self.distribution, "cdf"):
            return super().mass(interval, near)
        return float(self.distribution.cdf(interval.upper) - self.distribution.cdf(interval.lower))
