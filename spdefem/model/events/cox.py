"""The Cox model as a Poisson process, with a row for each subject in each interval in which it is at risk."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spdefem._arrays import runs
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.effects import Copy, Effect
from spdefem.families import CoxPH, Intensity
from spdefem.model.defaults import CURRENT, Defaults
from spdefem.model.events.baseline import baseline_effect
from spdefem.model.events.intervals import Intervals, edges, require_several
from spdefem.model.events.strata import Strata
from spdefem.model.expression import Expression
from spdefem.model.formula import Call, parse_formula
from spdefem.model.likelihood import Likelihood
from spdefem.model.observed import Observed
from spdefem.model.part import Part, checked_effects
from spdefem.model.regression import regression_part
from spdefem.model.table import as_table, numbers

_INTERVAL = "time within the baseline hazard"  # a column that no user's table has


@dataclass(frozen=True, eq=False)
class Subjects(Observed):
    """A time for each row of `data`. Each subject has a term for each interval in which it is at risk."""

    #: The subjects' times, and the expression that gives them.
    times: Likelihood
    response: Expression
    #: The name of the baseline hazard, its intervals and strata, and the names of the other terms.
    baseline: str
    intervals: Intervals
    strata: Strata
    terms: tuple[str, ...]
    #: For each row of the part's table, the position of its subject in `data`.
    owners: Array

    def describe(self, likelihood: Likelihood) -> str:
        events, missing = int(likelihood.y.sum()), len(self.data) - len(self.times.y)
        count = f"CoxPH family, {len(self.times.y):,} observations, {events:,} events"
        count += (f", {missing:,} missing" if missing else "") + f", {len(self.intervals)} intervals"
        return count + (f" in {len(self.strata.labels)} strata" if self.strata.name else "")

    def outcomes(self, likelihood: Likelihood) -> Array:
        return np.stack([*self.times.bounds(), self.times.counts])

    @property
    def default_terms(self) -> list[str]:
        return list(self.terms)

    def data_rows(self, terms: Array) -> Array:
        return self.owners[terms]

    def prediction_table(self, data: Any) -> pd.DataFrame:
        """With the interval of each row's time, where it has one, for `terms` that name the baseline."""
        table = super().prediction_table(data)
        try:
            times = numbers(self.response.evaluate(table), "The time")
            stratum = self.strata.numbers(table)
        except InputError:
            return table
        interval = self.intervals.reaching(stratum, times)
        inside = (times >= self.intervals.left[interval]) & (times <= self.intervals.right[interval])
        return table.assign(**{_INTERVAL: np.where(inside, interval, np.nan)})

    def check_terms(self, table: pd.DataFrame, terms: list[str] | None) -> None:
        if self.baseline not in (terms or ()):
            return
        stratum, intervals = self.strata.numbers(table), self.intervals
        bad = table[_INTERVAL].isna().to_numpy() if _INTERVAL in table else np.ones(len(table), bool)
        if bad.any():
            first = stratum[bad][0]
            gaps = " at which somebody was at risk" if first in intervals.stratum[intervals.before_gaps] else ""
            raise InputError(
                f"The baseline hazard{self.strata.phrase(first)} needs a time {self.response} from "
                f"{intervals.starts[first]:g} to {intervals.ends[first]:g}{gaps}, and there is none in "
                f"{name_rows(bad & (stratum == first), table.index)}."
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
    weights: Any = None,
    predictors: Mapping[str, str] | None = None,
) -> Part:
    """Subjects under `CoxPH`. Input is checked and coded with one row a subject, and only then expanded."""
    if type(family).log_density is not CoxPH.log_density:
        raise InputError(
            f"{type(family).__name__} overrides `log_density`, but CoxPH is fitted through its hazard and has none. "
            "Subclass Family or Weibull for a density of your own."
        )
    text, strata = formula, Strata()
    if family.strata is not None:
        strata = Strata.of(family.strata, table := as_table(data))
        text = strata.with_levels(
            formula, parse_formula(formula, checked_effects(effects), predictors=predictors), table
        )
    plain = regression_part(text, data, family, effects, priors, projectors, defaults, weights, predictors)
    if plain.likelihood.modelled:
        raise InputError(
            f"The {plain.likelihood.modelled[0]} of CoxPH belongs to its baseline, and takes no predictor."
        )
    if baseline in plain.effects:
        raise InputError(f"CoxPH calls its baseline hazard {baseline!r}. Give your effect another name.")
    times, response = plain.likelihood, plain.formula.response
    assert response is not None
    stratum = strata.numbers(plain.data)
    intervals = _intervals(family.intervals, times, stratum, defaults.edition)
    strata.warn_if_small(stratum[times.rows], _spells(times)[2])
    owners, interval, likelihood = _expanded(times, intervals, stratum)
    walk = baseline_effect(intervals, strata, family.sigma)
    terms = ["fixed", "offset", *(call.name for call in plain.linear_calls(None)), *["nonlinear"] * bool(plain.named)]
    own = (baseline, intervals, strata, tuple(terms), owners)
    calls = [*plain.formula.calls, Call(baseline, (Expression.of_column(_INTERVAL),))]
    return replace(
        plain,
        text=formula,
        formula=replace(plain.formula, calls=calls),
        effects={**plain.effects, baseline: walk},
        observed=Subjects(plain.data, plain.projectors, times, response, *own),
        table=plain.table.iloc[owners].assign(**{_INTERVAL: interval}),
        projectors={name: matrix[owners] for name, matrix in plain.projectors.items()},
        likelihood=likelihood,
        fixed=plain.fixed.with_matrix(plain.fixed.matrix[owners]),
        named={
            name: replace(each, fixed=each.fixed.with_matrix(each.fixed.matrix[owners]))
            for name, each in plain.named.items()
        },
        builder=cox_part,
        arguments={**plain.arguments, "formula": formula, "baseline": baseline},
    )


def _spells(times: Likelihood) -> tuple[Array, Array, Array]:
    """When each row enters and leaves, and whether by an event."""
    entry, event = (
        np.broadcast_to(times.columns.get(*each), times.y.shape) for each in [("entry", 0.0), ("event", 1.0)]
    )
    return entry, times.y, event


def _intervals(asked: Any, times: Likelihood, stratum: Array, edition: int) -> Intervals:
    entry, leave, event = _spells(times)
    if edition == 1 and not stratum.any():
        found = Intervals.between(edges(asked, leave, event))
    else:
        found = Intervals.at_risk(asked, entry, leave, event, stratum[times.rows])
    require_several(found, asked)
    return found


def _expanded(times: Likelihood, intervals: Intervals, stratum: Array) -> tuple[Array, Array, Likelihood]:
    """Each new row's subject and interval. A subject with no time keeps a row, so that effects learn its levels."""
    entry, leave, ended = spells = np.zeros((3, len(stratum)))
    spells[:, times.rows] = _spells(times)
    first, last = intervals.reaching(stratum, entry, "right"), intervals.reaching(stratum, leave)
    owners, step = runs(last - first + 1)
    interval = first[owners] + step
    at_risk = np.minimum(leave[owners], intervals.right[interval]) - np.maximum(entry[owners], intervals.left[interval])
    rows = np.flatnonzero(at_risk > 0)
    y = ended[owners] * (interval == last[owners])
    weights = None if times.weights is None else times.weights[np.searchsorted(times.rows, owners[rows])]
    return owners, interval, Likelihood(Intensity(), y[rows], {"weight": at_risk[rows]}, rows).weighted(weights)
