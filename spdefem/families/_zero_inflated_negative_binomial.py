"""Negative binomial counts with extra zeros."""

from dataclasses import dataclass
from functools import cached_property

from spdefem.families._base import Family
from spdefem.families._negative_binomial import NegativeBinomial
from spdefem.families._zero_inflated import ZeroInflated
from spdefem.priors import Setting


@dataclass(frozen=True, eq=False)
class ZeroInflatedNegativeBinomial(ZeroInflated, name="zero_inflated_negative_binomial"):
    """y is 0 with probability π, and otherwise negative binomial with mean exp η. The mean is (1 − π) exp η.

    Parameters
    ----------
    inflation
        π: a number, a prior, or None for logit(π) ~ N(−1, 1.5²).
    size
        As for `NegativeBinomial`.
    """

    size: Setting = None

    @cached_property
    def _counts(self) -> Family:
        return NegativeBinomial(self.size)
