"""What is worked out from joint draws at the rows of a table: totals, other functions, new responses and residuals."""

from spdefem.results.derived.covariates import covariate_effect
from spdefem.results.derived.functions import derive
from spdefem.results.derived.responses import quantile_residuals, simulate
from spdefem.results.derived.sources import ChainSource, FitSource
from spdefem.results.derived.totals import total

__all__ = ["ChainSource", "FitSource", "covariate_effect", "derive", "quantile_residuals", "simulate", "total"]
