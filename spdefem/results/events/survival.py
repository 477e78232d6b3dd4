"""Survival curves with their bands, from joint draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.inference import Posterior, joint_draws
from spdefem.model import Design
from spdefem.model.events import Subjects
from spdefem.results.events.spans import Spans
from spdefem.results.events.totals import summarised
from spdefem.results.marginals import COLUMNS
from spdefem.results.prediction import Targets, require_room_for_draws

_BLOCK = 4_000_000  # rows times draws held at once
_MOST_HAZARD = 1e130  # so that the product of two stays finite

#: From a time to the draws of S(t), with a row for each draw and a column for each subject.
Curves = Callable[[float], Array]


def survival_table(
    targets: Targets, times: Any, given: Any, average: bool, count: int, rng: np.random.Generator
) -> pd.DataFrame:
    if average and len(targets.table) == 0:
        raise InputError("`data` has no rows to average over.")
    spans = Spans.of(targets.part, targets.table, times, given, average)
    posterior, design = targets.whole()
    observed, steps = targets.part.observed, len(spans.times)
    require_room_for_draws(posterior, count, steps if average else 1)
    what = f"{len(design):,} curves at {steps:,} times"
    require_memory(0 if average else 64 * len(design) * steps, what, "Give fewer `times` or rows, or average=True.")
    seed, size = rng.integers(2**63), max(1, _BLOCK // count)
    found = np.zeros((count, steps) if average else (len(design), steps, len(COLUMNS)))
    for rows in (slice(first, first + size) for first in range(0, len(design), size)):
        # The same seed gives each block of subjects the same draws.
        drawing = (posterior, design.take(rows), count, np.random.default_rng(seed))
        if isinstance(observed, Subjects):
            curves = _cox_curves(observed, spans.starts, spans.stratum[rows], *drawing)
        else:
            curves = _conditional(_parametric_curves(targets.key, *drawing), spans.starts[0])
        for k, time in enumerate(spans.times):
            if average:
                found[:, k] += curves(time).sum(axis=1) / len(design)
            else:
                found[rows, k] = summarised(curves(time))
    if average:
        return _labelled(summarised(found), spans, spans.stratum[:1], None)
    return _labelled(found.reshape(-1, len(COLUMNS)), spans, spans.stratum, targets.table.index.to_flat_index())


def _labelled(values: Array, spans: Spans, stratum: Array, labels: pd.Index | None) -> pd.DataFrame:
    """The table of one curve for each entry of `stratum`."""
    steps, index = len(spans.times), pd.Index(spans.times.T[stratum].ravel(), name="time")
    if labels is not None:
        index = pd.MultiIndex.from_arrays([labels.repeat(steps), index])
    table = pd.DataFrame(values, index, COLUMNS)
    return table.assign(given=spans.starts[stratum].repeat(steps)) if spans.conditional else table


def _conditional(curves: Curves, start: float) -> Callable[[Array], Array]:
    """S(t) / S(start), at the time of the only stratum."""
    if start == 0:
        return lambda times: curves(times[0])
    alive = np.maximum(curves(start), np.finfo(float).tiny)
    return lambda times: curves(times[0]) / alive if times[0] > start else np.ones_like(alive)


def _parametric_curves(key: str, posterior: Posterior, design: Design, count: int, rng: np.random.Generator) -> Curves:
    problem, eta = posterior.problem, np.empty((count, len(design)))
    values = {name: np.empty((count, 1)) for name in problem.family_values(key, posterior.values[0])}
    modelled = {name: np.empty(eta.shape) for name in problem.likelihoods[key].modelled}
    for batch in joint_draws(posterior, count, rng):
        eta[batch.places], parameters = batch.arguments(design)
        for name, drawn in parameters.items():
            modelled[name][batch.places] = drawn
        for name, drawn in problem.family_values(key, batch.columns).items():
            values[name][batch.places] = drawn
    return partial(problem.likelihoods[key].at(values).given(modelled).survival, eta=eta)


def _cox_curves(
    subjects: Subjects,
    starts: Array,
    stratum: Array,
    posterior: Posterior,
    design: Design,
    count: int,
    rng: np.random.Generator,
) -> Callable[[Array], Array]:
    """From a time for each stratum to the draws of survival until then, given survival until its start.

    Where nobody was at risk the log hazard is drawn evenly between those on the two sides.
    """
    nodes, intervals = posterior.problem.layout.nodes[subjects.baseline], subjects.intervals

    def hazard(eta: Array) -> Array:
        return np.minimum(subjects.times.mean(eta), _MOST_HAZARD)

    ratios, logs = np.empty((count, len(design))), np.empty((count, len(intervals)))
    for batch in joint_draws(posterior, count, rng):
        ratios[batch.places] = hazard(batch.of(design))
        logs[batch.places] = batch.latent[nodes].T
    gaps = intervals.before_gaps
    bridges = logs[:, gaps] + rng.random((count, len(gaps))) * (logs[:, gaps + 1] - logs[:, gaps])
    baseline, pieces = hazard(np.hstack([logs, bridges])), intervals.with_gaps()
    used, column = np.unique(stratum, return_inverse=True)
    belongs = pieces.stratum[:, None] == used

    def curves(times: Array) -> Array:
        return np.exp(-ratios * (baseline @ (pieces.overlap(starts, times)[:, None] * belongs))[:, column])

    return curves
