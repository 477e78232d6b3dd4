"""Survival curves with their bands, from joint draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.inference import Posterior, joint_draws
from spdefem.model import Part, Predictor
from spdefem.model.events import Subjects
from spdefem.results.events.totals import summarised
from spdefem.results.marginals import COLUMNS
from spdefem.results.prediction import Targets

_BLOCK = 4_000_000  # rows times draws held at once
_MOST_HAZARD = 1e130  # so that the product of two stays finite

#: From a time to the draws of S(t), with a row for each draw and a column for each subject.
Curves = Callable[[float], Array]


def survival_table(targets: Targets, times: Any, average: bool, count: int, rng: np.random.Generator) -> pd.DataFrame:
    times = _checked_times(times, _last_time(targets.part))
    if average and len(targets.table) == 0:
        raise InputError("`data` has no rows to average over.")
    posterior, design = targets.whole()
    observed = targets.part.observed
    drawn = (
        partial(_cox_curves, observed) if isinstance(observed, Subjects) else partial(_parametric_curves, targets.key)
    )
    seed, size = rng.integers(2**63), max(1, _BLOCK // count)
    found = np.zeros((count, len(times)) if average else (len(design), len(times), len(COLUMNS)))
    for rows in (slice(first, first + size) for first in range(0, len(design), size)):
        # The same seed gives each block of subjects the same draws.
        curves = drawn(posterior, design.take(rows), count, np.random.default_rng(seed))
        for k, time in enumerate(times):
            if average:
                found[:, k] += curves(time).sum(axis=1) / len(design)
            else:
                found[rows, k] = summarised(curves(time))
    if average:
        return pd.DataFrame(summarised(found), pd.Index(times, name="time"), COLUMNS)
    labels = targets.table.index.to_flat_index()
    index = pd.MultiIndex.from_product([labels, times], names=[labels.name, "time"])
    return pd.DataFrame(found.reshape(-1, len(COLUMNS)), index, COLUMNS)


def _last_time(part: Part) -> float:
    """The end of the follow-up."""
    if isinstance(part.observed, Subjects):
        return float(part.observed.times.y.max())
    if not part.likelihood.is_of_times:
        raise InputError("Survival curves need a survival family: Exponential, Weibull or CoxPH.")
    return float(part.likelihood.y.max())


def _parametric_curves(
    key: str, posterior: Posterior, design: Predictor, count: int, rng: np.random.Generator
) -> Curves:
    problem, eta = posterior.problem, np.empty((count, len(design)))
    values = {name: np.empty((count, 1)) for name in problem.family_values(key, posterior.values[0])}
    for batch in joint_draws(posterior, count, rng):
        eta[batch.places] = batch.of(design)
        for name, drawn in problem.family_values(key, batch.columns).items():
            values[name][batch.places] = drawn
    return partial(problem.likelihoods[key].at(values).survival, eta=eta)


def _cox_curves(
    subjects: Subjects, posterior: Posterior, design: Predictor, count: int, rng: np.random.Generator
) -> Curves:
    nodes, edges = posterior.problem.layout.nodes[subjects.baseline], subjects.edges

    def hazard(eta: Array) -> Array:
        return np.minimum(subjects.times.mean(eta), _MOST_HAZARD)

    ratios, baseline = np.empty((count, len(design))), np.empty((count, len(edges) - 1))
    for batch in joint_draws(posterior, count, rng):
        ratios[batch.places] = hazard(batch.of(design))
        baseline[batch.places] = hazard(batch.latent[nodes].T)

    def curves(time: float) -> Array:
        if time > edges[-1]:
            raise InputError(
                f"`times` reaches {time:g}, but the baseline hazard ends at {edges[-1]:g}. To look further, "
                "give CoxPH `intervals` that do, or use Weibull."
            )
        return np.exp(-ratios * (baseline @ np.clip(time - edges[:-1], 0, np.diff(edges)))[:, None])

    return curves


def _checked_times(times: Any, last: float) -> Array:
    if times is None:
        return np.linspace(0, last, 101)
    found = np.atleast_1d(times)
    if found.ndim != 1 or found.dtype.kind not in "iuf" or not (len(found) and ((found >= 0) & (found < np.inf)).all()):
        raise InputError(f"`times` must be one or more finite numbers from 0 up, got {times!r:.80}.")
    return found.astype(float)
