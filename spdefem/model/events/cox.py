"""The Cox model as a Poisson process, with a row for each subject in each interval in which it is at risk."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from spdefem._arrays import runs
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.effects import RW1, Copy, Effect
from spdefem.families import CoxPH, Intensity
from spdefem.model.expression import Expression
from spdefem.model.formula import Call
from spdefem.model.likelihood import Observations
from spdefem.model.part import Part
from spdefem.model.table import as_table, numbers

_INTERVAL = "time within the baseline hazard"  # a column that no user's table has


@dataclass(frozen=True, eq=False)
class Baseline(RW1):
    """A walk with one equal step from each interval to the next, so that it can bend most where events are dense."""

    edges: Array = field(default=None, kw_only=True, repr=False)  # type: ignore[arg-type]

    def _labels(self) -> pd.Index:
        return pd.IntervalIndex.from_breaks(self.edges, name="time")


class CoxPart(Part):
    """Subjects under `CoxPH`. Input is checked and coded with one row a subject, and only then expanded."""

    def __init__(
        self,
        formula: str,
        data: Any,
        family: CoxPH,
        effects: Mapping[str, Effect | Copy] | None = None,
        priors: Mapping[str, Any] | None = None,
        projectors: Mapping[str, Any] | None = None,
        baseline: str = "baseline",
    ) -> None:
        super().__init__(formula, data, family, effects, priors, projectors)
        if baseline in self.effects:
            raise InputError(f"CoxPH calls its baseline hazard {baseline!r}. Give your effect another name.")
        self.arguments["baseline"] = self.baseline = baseline
        #: The subjects' times, before the expansion.
        self.subjects = self.observations
        event = np.broadcast_to(self.subjects.columns.get("event", 1.0), self.subjects.y.shape)
        self.edges = interval_edges(family.intervals, self.subjects.y, event)
        self.default_terms = ["fixed", "offset", *self.effects]
        walk = Baseline(np.arange(len(self.edges) - 1), sigma=family.sigma, edges=self.edges)
        self.effects = {**self.effects, baseline: walk}
        self.formula.calls.append(Call(baseline, (Expression.of_column(_INTERVAL),)))
        self._expand(event)

    @property
    def description(self) -> str:
        events, missing = int(self.observations.y.sum()), len(self.data) - len(self.subjects.y)
        count = f"CoxPH family, {len(self.subjects.y):,} observations, {events:,} events"
        return count + (f", {missing:,} missing" if missing else "") + f", {len(self.edges) - 1} intervals"

    def prediction_table(self, data: Any) -> pd.DataFrame:
        """With the interval of each row's time, where it has one, for `terms` that name the baseline."""
        table = self.data if data is None else as_table(data)
        try:
            times = numbers(self.formula.response.evaluate(table), "The time")  # type: ignore[union-attr]
        except InputError:
            return table
        interval = np.maximum(np.searchsorted(self.edges, times) - 1, 0)
        return table.assign(**{_INTERVAL: np.where((times >= 0) & (times <= self.edges[-1]), interval, np.nan)})

    def check_terms(self, table: pd.DataFrame, terms: list[str] | None) -> None:
        if self.baseline in (terms or ()):
            bad = table[_INTERVAL].isna() if _INTERVAL in table else np.ones(len(table), bool)
            if bad.any():
                raise InputError(
                    f"The baseline hazard needs a time {self.formula.response} from 0 to {self.edges[-1]:g}, and "
                    f"there is none in {name_rows(bad, table.index)}."
                )

    def _expand(self, event: Array) -> None:
        """A subject with no time keeps one row, so that the effects still learn its levels."""
        seen, (entry, leave, ended) = self.subjects.rows, np.zeros((3, len(self.data)))
        entry[seen], leave[seen], ended[seen] = self.subjects.columns.get("entry", 0.0), self.subjects.y, event
        first = np.searchsorted(self.edges, entry, side="right") - 1
        last = np.maximum(np.searchsorted(self.edges, leave) - 1, 0)
        units, step = runs(last - first + 1)
        interval = first[units] + step
        at_risk = np.minimum(leave[units], self.edges[interval + 1]) - np.maximum(entry[units], self.edges[interval])
        rows = np.flatnonzero(at_risk > 0)
        y = ended[units] * (interval == last[units])
        self.observations = Observations(Intensity(), y[rows], {"weight": at_risk[rows]}, rows)
        self.units, self.table = units, self.data.iloc[units].assign(**{_INTERVAL: interval})
        self.fixed.matrix = self.fixed.matrix[units]
        self.projectors = {name: matrix[units] for name, matrix in self.projectors.items()}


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
