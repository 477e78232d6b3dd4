"""How well a fit accounts for a point pattern: counts in cells, and each point given the others."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincc, logsumexp, ndtri

from spdefem._errors import InputError
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.inference import Posterior
from spdefem.model import Composite
from spdefem.model.events.patterns import PointPattern
from spdefem.results.events.scope import Scope
from spdefem.results.events.totals import Totals
from spdefem.results.marginals import mixtures
from spdefem.results.prediction import Arguments, choose_part

_DRAWS = 400


def pattern_scope(posterior: Posterior, part: str | None, covariates: Any = None, terms: Any = None) -> Scope:
    if not isinstance(posterior.problem.parts[choose_part(posterior.problem.parts, part)].observed, PointPattern):
        raise InputError("This needs a point pattern, from Model.point_process.")
    return Scope(posterior, part, terms, covariates)


def whole_window(scope: Scope) -> Any:
    pattern: Any = scope.part.observed
    return pattern.whole_window


def require_areas(scope: Scope, what: str) -> None:
    if scope.samplers:
        raise InputError(
            f"{what} needs a window with an area. For samplers, compare the count of each with "
            "`integrate(samplers, scale='observation')`."
        )


def cell_residuals(scope: Scope, cells: int, rng: np.random.Generator) -> pd.DataFrame:
    """The count in each cell of a grid against its expectation, as the normal score of the Poisson mid-probability."""
    require_areas(scope, "A grid of residuals")
    require_memory(16 * _DRAWS * cells, f"The expected counts in {cells:,} cells", "Lower `cells`.")
    domain = scope.survey.domain
    places = domain.wrapped(scope.survey.places(scope.part.data, "points"))
    shapes, observed, columns = domain.binned(whole_window(scope), places, cells)
    regions = {level: domain.intersections(shapes, window) for level, window in scope.windows.items()}
    expected = Totals(scope, pd.RangeIndex(len(observed)), regions, "response").draws(_DRAWS, rng).mean(axis=0)
    below = np.where(observed > 0, gammaincc(np.maximum(observed, 1), expected), 0.0)
    middle = (below + gammaincc(observed + 1, expected)) / 2
    residual = ndtri(np.clip(middle, 1e-16, 1 - 1e-16))
    table = pd.DataFrame(columns | {"observed": observed, "expected": expected, "residual": residual})
    return table[(expected > 0) | (observed > 0)].reset_index(drop=True)


def point_scores(scope: Scope) -> pd.Series:
    """log E(λ(sᵢ) | the other points) − E(Λ) / n, where Λ = ∫ λ.

    Leaving a point out divides the posterior by λ(sᵢ), so the first term is −log E(1 / λ(sᵢ)). The sum is the log
    pseudo-likelihood of the Cox process, a proper score.
    """
    part, posterior = scope.part, scope.posterior
    whole, count = posterior.problem.table_designs[scope.key], len(part.data)
    design = whole.at_nodes()
    left_out = -_log_mean_exp(scope, design.take(slice(0, count)), -1.0)
    prior = part.coefficients
    if "Intercept" in prior.names:
        # The log posterior's slope in the intercept has mean 0: this is E(Λ) with no error from tails or skewness.
        mean = sum(w * posterior.mean(point) for w, point in zip(posterior.weights, posterior.points))
        own = np.asarray(mean)[posterior.problem.layout.coefficients[scope.key]]
        total = count - (prior.precision @ (own - prior.mean))[prior.names.index("Intercept")]
    else:
        total = part.likelihood.columns["weight"] @ np.exp(_log_mean_exp(scope, design, 1.0))
    return pd.Series(left_out - total / count, part.data.index, name="score")


def _log_mean_exp(scope: Scope, design: Composite, sign: float) -> Array:
    """log E exp(± η) for each row, to the third cumulant."""
    if design.form.curve is not None:
        _, mean, covariance, skewness = Arguments.of(scope.posterior, scope.key, design)
        return sign * (mean[0] + skewness[0] * covariance[0, 0] ** 1.5 / 6) + covariance[0, 0] / 2
    found = np.empty(len(design))
    for rows, each in mixtures(scope.posterior, design.predictors[0]):
        logs = sign * (each.means + each.skewness * each.variances**1.5 / 6) + each.variances / 2
        found[rows] = logsumexp(logs + np.log(each.weights)[:, None], axis=0)
    return found
