"""A frozen `scipy.stats` distribution as a prior."""

from dataclasses import dataclass
from typing import Any

from spdefem.priors._base import Interval, Prior


@dataclass(frozen=True, eq=False)
class ScipyPrior(Prior):
    distribution: Any

    @property
    def support(self) -> Interval:  # type: ignore[override]
        return Interval(*map(float, self.distribution.support()))

    def log_density(self, value: Any) -> Any:
        return self.distribution.logpdf(value)
