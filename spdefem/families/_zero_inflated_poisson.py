"""Poisson counts with extra zeros."""

from dataclasses import dataclass

from spdefem.families._base import Family
from spdefem.families._poisson import Poisson
from spdefem.families._zero_inflated import ZeroInflated


@dataclass(frozen=True, eq=False)
class ZeroInflatedPoisson(ZeroInflated, name="zero_inflated_poisson"):
    """y is 0 with probability π, and otherwise Poisson(exp η). The mean is (1 − π) exp η.

    Parameters
    ----------
    inflation
        π: a number, a prior, or None for logit(π) ~ N(−1, 1.5²).
    """

    @property
    def _counts(self) -> Family:
        return Poisson()
