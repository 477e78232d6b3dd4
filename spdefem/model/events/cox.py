"""The Cox model as a Poisson process, with a row for each subject in each interval in which it is at risk."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from spdefem._arrays import runs
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.effects import RW1, Copy, Effect
from spdefem.families import CoxPH, Intensity
from spdefem.model.defaults import CURRENT, Defaults
from spdefem.model.expression import Expression
from spdefem.model.formula import Call
from spdefem.model.likelihood import Likelihood
from spdefem.model.observed import Observed
from spdefem.model.part import Part
from spdefem.model.regression import regression_part
from spdefem.model.table import numbers

_INTERVAL = "time within the baseline hazard"  # a column that no user's table has


@dataclass(frozen=True, eq=False)
class Baseline(RW1):
    """A walk with one equal step from each interval to the next, so that it can bend most where events are dense."""

    edges: Array = field(default=None, kw_only=True, repr=False)  # type: ignore[arg-type]

    def _labels(self) -> pd.Index:
        return pd.IntervalIndex.from_breaks(self.edges, name="time")


@dataclass(frozen=True, eq=False)
class Subjects(Observed):
    """A time for each row of `data`. Each subject has a term for each interval in which it is at risk."""

    #: The subjects' times, and the expression that gives them.
    times: Likelihood
    response: Expression
    #: The name of the baseline hazard, the ends of its intervals, and the names of the other effects.
    baseline: str
    edges: Array
    effects: tuple[str, ...]
    #: For each row of the part's table, the position of its subject in `data`.
    owners: Array

    def describe(self, likelihood: Likelihood) -> str:
        events, missing = int(likelihood.y.sum()), len(self.data) - len(self.times.y)
        count = f"CoxPH family, {len(self.times.y):,} observations, {events:,} events"
        return count + (f", {missing:,} missing" if missing else "") + f", {len(self.edges) - 1} intervals"

    def outcomes(self, likelihood: Likelihood) -> Array:
        return np.stack(self.times.bounds())

    @property
    def default_terms(self) -> list[str]:
        return ["fixed", "offset", *self.effects]

    def data_rows(self, terms: Array) -> Array:
        return self.owners[terms]

    def prediction_table(self, data: Any) -> pd.DataFrame:
        """With the interval of each row's time, where it has one, for `terms` that name the baseline."""
        table = super().prediction_table(data)
        try:
            times = numbers(self.response.evaluate(table), "The time")
        except InputError:
            return table
        interval = np.maximum(np.searchsorted(self.edges, times) - 1, 0)
        return table.assign(**{_INTERVAL: np.where((times >= 0) & (times <= self.edges[-1]), interval, np.nan)})

    def check_terms(self, table: pd.DataFrame, terms: list[str] | None) -> None:
        if self.baseline in (terms or ()):
            bad = table[_INTERVAL].isna() if _INTERVAL in table else np.ones(len(table), bool)
            if bad.any():
                raise InputError(
                    f"The baseline hazard needs a time {self.response} from 0 to {self.edges[-1]:g}, and "
                    f"there is none in {name_rows(bad, table.index)}."
                )

    def changes_when_joined(self, key: str, effects: Mapping[str, Any]) -> dict[str, Any]:
        """Effects of one name are shared, which two baseline hazards must not be."""
        return {"baseline": f"{key}_baseline"}


def cox_part(
    formula: str,
    data: Any,
    family: CoxPH,
    effects: Mapping[str, Effect | Copy] | None = None,
    priors: Mapping[str, Any] | None = None,
    projectors: Mapping[str, Any] | None = None,
    baseline: str = "baseline",
    defaults: Defaults = CURRENT,
) -> Part:
    """Subjects under `CoxPH`. Input is checked and coded with one row a subject, and only then expanded."""
    if type(family).log_density is not CoxPH.log_density:
        raise InputError(
            f"{type(family).__name__} overrides `log_density`, but CoxPH is fitted through its hazard and has none. "
            "Subclass Family or Weibull for a density of your own."
        )
    plain = regression_part(formula, data, family, effects, priors, projectors, defaults)
    if baseline in plain.effects:
        raise InputError(f"CoxPH calls its baseline hazard {baseline!r}. Give your effect another name.")
    times, response = plain.likelihood, plain.formula.response
    assert response is not None
    event = np.broadcast_to(times.columns.get("event", 1.0), times.y.shape)
    edges = interval_edges(family.intervals, times.y, event)
    owners, interval, likelihood = _expanded(times, event, edges, len(plain.data))
    walk = Baseline(np.arange(len(edges) - 1), sigma=family.sigma, edges=edges)
    calls = [*plain.formula.calls, Call(baseline, (Expression.of_column(_INTERVAL),))]
    return replace(
        plain,
        formula=replace(plain.formula, calls=calls),
        effects={**plain.effects, baseline: walk},
        observed=Subjects(plain.data, plain.projectors, times, response, baseline, edges, tuple(plain.effects), owners),
        table=plain.data.iloc[owners].assign(**{_INTERVAL: interval}),
        projectors={name: matrix[owners] for name, matrix in plain.projectors.items()},
        likelihood=likelihood,
        fixed=plain.fixed.with_matrix(plain.fixed.matrix[owners]),
        builder=cox_part,
        arguments={**plain.arguments, "baseline": baseline},
    )


def _expanded(times: Likelihood, event: Array, edges: Array, count: int) -> tuple[Array, Array, Likelihood]:
    """Each new row's subject and interval. A subject with no time keeps a row, so that effects learn its levels."""
    seen = times.rows
    entry, leave, ended = np.zeros((3, count))
    entry[seen], leave[seen], ended[seen] = times.columns.get("entry", 0.0), times.y, event
    first = np.searchsorted(edges, entry, side="right") - 1
    last = np.maximum(np.searchsorted(edges, leave) - 1, 0)
    owners, step = runs(last - first + 1)
    interval = first[owners] + step
    at_risk = np.minimum(leave[owners], edges[interval + 1]) - np.maximum(entry[owners], edges[interval])
    rows = np.flatnonzero(at_risk > 0)
    y = ended[owners] * (interval == last[owners])
    return owners, interval, Likelihood(Intensity(), y[rows], {"weight": at_risk[rows]}, rows)


def interval_edges(intervals: Any, times: Array, event: Array) -> Array:
    """From 0 to the last time. Inner edges lie midway between event times, so that none parts tied events."""
    if isinstance(intervals, np.ndarray):
        return intervals
    distinct, counts = np.unique(times[event == 1], return_counts=True)
    if len(distinct) < 2:
        raise InputError("CoxPH needs events at two or more different times. Use Exponential, or give `intervals`.")
    count = intervals or int(np.clip(np.sqrt(counts.sum()), 5, 20))
    before = np.searchsorted(np.cumsum(counts), np.arange(1, count) * counts.sum() / count)
    before = np.unique(np.minimum(before, len(distinct) - 2))
    return np.r_[0.0, (distinct[before] + distinct[before + 1]) / 2, times.max()]
