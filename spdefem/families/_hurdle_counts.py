"""Counts whose zeros have a predictor of their own."""

from dataclasses import dataclass
from functools import cached_property

from spdefem.families._base import Family
from spdefem.families._hurdle import Hurdle
from spdefem.families._truncated import TruncatedNegativeBinomial, TruncatedPoisson
from spdefem.priors import Setting


@dataclass(frozen=True, eq=False)
class HurdlePoisson(Hurdle, name="hurdle_poisson"):
    """y is above 0 with probability p, and then a draw from `TruncatedPoisson`. logit p is as in `DeltaGamma`."""

    discrete = True

    @cached_property
    def _positive(self) -> Family:
        return TruncatedPoisson()


@dataclass(frozen=True, eq=False)
class HurdleNegativeBinomial(Hurdle, name="hurdle_negative_binomial"):
    """As `HurdlePoisson`, with counts from `TruncatedNegativeBinomial`.

    Parameters
    ----------
    size
        As for `NegativeBinomial`.
    """

    size: Setting = None
    discrete = True

    @cached_property
    def _positive(self) -> Family:
        return TruncatedNegativeBinomial(self.size)
