"""Amounts with exact zeros, for which presence and size each have a predictor."""

from dataclasses import dataclass, field
from functools import cached_property

from spdefem.families._base import Family
from spdefem.families._gamma import Gamma
from spdefem.families._generalised_gamma import GeneralisedGamma
from spdefem.families._hurdle import Hurdle
from spdefem.families._log_normal import LogNormal
from spdefem.priors import Setting


@dataclass(frozen=True, eq=False)
class DeltaGamma(Hurdle, name="delta_gamma"):
    """y is above 0 with probability p, and then gamma distributed.

    The model's formula gives η. The predictor u of presence is by default its twin, with its own coefficients and
    effects and no offset. ``predictors={"presence": …}`` sets another.

    Parameters
    ----------
    shape
        As for `Gamma`.
    link
        "logit": p = 1 / (1 + exp(−u)), and the mean size is exp η. "poisson": n = exp u groups of mean weight exp η
        are expected, so p = 1 − exp(−n), the mean size is n exp η / p, and the mean of y is exp(u + η).
    """

    shape: Setting = None
    link: str = field(default="logit", kw_only=True)

    @cached_property
    def _positive(self) -> Family:
        return Gamma(self.shape)


@dataclass(frozen=True, eq=False)
class DeltaLogNormal(Hurdle, name="delta_lognormal"):
    """As `DeltaGamma`, with a log-normal size. exp η is then a median, and the mean has the factor exp(σ² / 2).

    Parameters
    ----------
    sigma
        As for `LogNormal`.
    link
        "logit" or "poisson", as for `DeltaGamma`.
    """

    sigma: Setting = None
    link: str = field(default="logit", kw_only=True)
    coefficient_spread = LogNormal.coefficient_spread

    @cached_property
    def _positive(self) -> Family:
        return LogNormal(self.sigma)


@dataclass(frozen=True, eq=False)
class DeltaGeneralisedGamma(Hurdle, name="delta_generalised_gamma"):
    """As `DeltaGamma`, with a size from `GeneralisedGamma`.

    Parameters
    ----------
    sigma, shape
        As for `GeneralisedGamma`.
    link
        "logit" or "poisson", as for `DeltaGamma`.
    """

    sigma: Setting = None
    shape: Setting = None
    link: str = field(default="logit", kw_only=True)

    @cached_property
    def _positive(self) -> Family:
        return GeneralisedGamma(self.sigma, self.shape)
