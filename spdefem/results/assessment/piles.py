"""Whether events at exactly one place decide the fit of a point pattern."""

from collections.abc import Iterator

import numpy as np

from spdefem._types import Array
from spdefem.inference import Posterior
from spdefem.model.events.patterns import Piles, PointPattern
from spdefem.results.assessment.finding import Finding


def pile_findings(posterior: Posterior, key: str, pattern: PointPattern) -> Iterator[Finding]:
    problem, part = posterior.problem, posterior.problem.parts[key]
    piles = Piles.of(pattern.survey, pattern.data, [term.call for term in problem.layout.spatial_terms(key)])
    if piles.sizes.max() == 1 or not all(each.are_lines for each in pattern.samplers):
        return
    harmful = piles.sizes == 2  # events that were entered twice raise even a constant intensity
    harmful &= harmful.sum() > max(5, len(harmful) / 6) and pattern.survey.time is None and not piles.rounded
    harmful &= not pattern.samplers
    if set(part.predictor_columns) - {pattern.survey.replicate, pattern.survey.time, *pattern.survey.marks}:
        harmful |= _harmful(piles, posterior.known_variances(problem.table_predictors[key].take(piles.first)))
    if harmful.any():
        yield Finding("data", piles.message(harmful, "which distorts the whole fit"), serious=True)


def _harmful(piles: Piles, variances: Array) -> Array:
    """Piles that come of rounding on a scale finer than the model's do no harm.

    A pile of k events, where η has the posterior variance v, gives the share k v of what is known there, and moves η
    by about k √v sds. A few small piles are no more than a tight cluster would give.
    """
    sizes = piles.sizes
    shares = np.nan_to_num(sizes * variances, nan=1.0)
    dominant = (sizes > 1) & (shares > 0.4)
    common = (sizes - 1)[dominant].sum() > sizes.sum() / 5
    return (dominant & common) | (piles.outstanding & (sizes * shares > 1))
