"""Observation models: the distribution of y given the linear predictor η."""

from spdefem.families._base import Family
from spdefem.families._base import as_family as as_family
from spdefem.families._bernoulli import Bernoulli
from spdefem.families._beta import Beta
from spdefem.families._beta_binomial import BetaBinomial
from spdefem.families._binomial import Binomial
from spdefem.families._cox import CoxPH
from spdefem.families._delta import DeltaGamma, DeltaGeneralisedGamma, DeltaLogNormal
from spdefem.families._exponential import Exponential
from spdefem.families._extreme_value import GeneralisedExtremeValue
from spdefem.families._gamma import Gamma
from spdefem.families._gaussian import Gaussian
from spdefem.families._generalised_gamma import GeneralisedGamma
from spdefem.families._halves import Presence as Presence
from spdefem.families._halves import Size as Size
from spdefem.families._hurdle import Hurdle as Hurdle
from spdefem.families._hurdle_counts import HurdleNegativeBinomial, HurdlePoisson
from spdefem.families._inherited import require_own_columns as require_own_columns
from spdefem.families._inherited import unsuited_methods as unsuited_methods
from spdefem.families._intensity import Intensity as Intensity
from spdefem.families._log_normal import LogNormal
from spdefem.families._negative_binomial import NegativeBinomial
from spdefem.families._numerical import best_constant as best_constant
from spdefem.families._ordinal import Ordinal
from spdefem.families._pareto import GeneralisedPareto
from spdefem.families._poisson import Poisson
from spdefem.families._special import capped_exp as capped_exp
from spdefem.families._student_t import StudentT
from spdefem.families._support import without_rounding as without_rounding
from spdefem.families._truncated import TruncatedNegativeBinomial, TruncatedPoisson
from spdefem.families._tweedie import RoughTweedie as RoughTweedie
from spdefem.families._tweedie import Tweedie
from spdefem.families._volatility import Volatility
from spdefem.families._weibull import Weibull
from spdefem.families._zero_inflated_negative_binomial import ZeroInflatedNegativeBinomial
from spdefem.families._zero_inflated_poisson import ZeroInflatedPoisson

__all__ = [
    "Bernoulli",
    "Beta",
    "BetaBinomial",
    "Binomial",
    "CoxPH",
    "DeltaGamma",
    "DeltaGeneralisedGamma",
    "DeltaLogNormal",
    "Exponential",
    "Family",
    "Gamma",
    "Gaussian",
    "GeneralisedExtremeValue",
    "GeneralisedGamma",
    "GeneralisedPareto",
    "HurdleNegativeBinomial",
    "HurdlePoisson",
    "LogNormal",
    "NegativeBinomial",
    "Ordinal",
    "Poisson",
    "StudentT",
    "TruncatedNegativeBinomial",
    "TruncatedPoisson",
    "Tweedie",
    "Volatility",
    "Weibull",
    "ZeroInflatedNegativeBinomial",
    "ZeroInflatedPoisson",
]
