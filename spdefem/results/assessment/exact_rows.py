"""Rows whose known variance is 0 but for rounding, and which the fit therefore took at a resolvable one."""

from collections.abc import Iterator

import numpy as np

from spdefem._errors import name_rows
from spdefem._types import Array
from spdefem.inference import Posterior
from spdefem.model import Problem, column, numbers
from spdefem.results.assessment.finding import Finding

_LEAST_LEVERAGE = 0.9


def exact_row_findings(posterior: Posterior, key: str) -> Iterator[Finding]:
    """The variance that stands in does not matter if each such row alone decides its own predictor."""
    problem = posterior.problem
    observed, table = problem.likelihoods[key], problem.parts[key].table
    if problem.parts[key].coupled or not len(exact := _raised(problem, key)[0]):
        return
    rows = observed.rows[exact]
    variances = posterior.known_variances(problem.table_predictors[key].take(rows))
    tied = rows[variances < _LEAST_LEVERAGE * observed.columns["variance"][exact]]
    named = name_rows(np.isin(np.arange(len(table)), tied if len(tied) else rows), table.index)
    seen = f"Column {observed.predictive_columns[0]!r} has a known variance that is zero but for rounding in {named}"
    remedy = "If those values are not exact, correct their variances, or add noise by giving Gaussian a `sigma`."
    if len(tied):
        harm = "These are more exact values than the model can follow one by one, so the fit is not to be trusted."
        yield Finding("data", f"{seen}. {harm} {remedy}", serious=True)
    else:
        yield Finding("data", f"{seen}, so the fit passes through the response there. {remedy}")


def exact_row_gains(problem: Problem, key: str) -> Array:
    """What each term's log p(y | η) lacks. At an exact row it is −½ log v, plus a term that does not depend on v."""
    gains, (raised, ratios) = np.zeros(len(problem.likelihoods[key].y)), _raised(problem, key)
    gains[raised] = -0.5 * np.log(ratios)
    return gains


def _raised(problem: Problem, key: str) -> tuple[Array, Array]:
    """The terms of the likelihood whose variance is not the one that was given, and the ratio of that one to theirs."""
    observed = problem.likelihoods[key]
    if not observed.quadratic or list(observed.columns) != ["variance"] or not observed.predictive_columns:
        return np.empty(0, int), np.empty(0)
    values = column(problem.parts[key].data, observed.predictive_columns[0]).iloc[observed.rows]
    given, used = np.abs(numbers(values, "The variance")), observed.columns["variance"]
    raised = np.flatnonzero(used > given)
    return raised, given[raised] / used[raised]
