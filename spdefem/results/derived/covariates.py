"""The mean prediction over a model's own rows, as one covariate is varied."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, suggest
from spdefem._types import Array
from spdefem.model import Part, as_dict
from spdefem.model.columns import Column, Kind, Role
from spdefem.results.derived.sources import Source
from spdefem.results.derived.totals import total
from spdefem.results.prediction import Targets

_VALUES, _MOST_ROWS, _MOST_LEVELS = 40, 1500, 100


def covariate_effect(
    source: Source, name: Any, values: Any, at: Any, scale: str, terms: Any, part: str | None
) -> tuple[pd.DataFrame, bool]:
    """A row for each value v, with the posterior of the mean of the rows' predictions if all of them had v.

    It also tells whether the values are levels, with nothing between them.
    """
    targets, at = Targets(source.posterior, None, terms, part, scale=scale), as_dict(at, "at")
    known = targets.columns
    for argument, each in [("`column`", name), *(("`at`", each) for each in at)]:
        if not isinstance(each, str) or each not in known:
            raise InputError(
                f"{argument} names {each!r:.80}, which the prediction does not use. {suggest(each, known)}"
            )
    if name in at or any(np.ndim(each) for each in at.values()):
        raise InputError(f"`at` holds one value for each other column than {name!r}. For several curves, call again.")
    levels = _has_levels(known[name])
    values = _default_values(known[name], levels) if values is None else _checked_values(values)
    table, projectors, weights = _typical_rows(targets.part, [each for each in known if each not in (name, *at)])
    rows, numbers = np.tile(np.arange(len(table)), len(values)), np.arange(len(values)).repeat(len(table))
    table = table.iloc[rows].reset_index(drop=True).assign(**{name: values.take(numbers)}, **at)
    options: Any = {"scale": scale, "terms": terms, "part": part, "average": True, "draws": False, "quiet": True}
    given = {key: each[rows] for key, each in projectors.items()}
    found = total(source, table, numbers, weights[rows], projectors=given or None, **options)
    return found.set_axis(values.rename(name)), levels


def _has_levels(column: Column) -> bool:
    return column.kind in (Kind.LABELS, Kind.BOOLEANS) or Role.LABEL in column.role or len(column.levels) <= 2


def _default_values(column: Column, levels: bool) -> pd.Index:
    name = column.values.name
    if column.kind is Kind.GEOMETRY:
        raise InputError(f"Column {name!r} holds places. Map a field with `field_mean` or `predict_grid`.")
    seen = pd.Index(column.values.dropna().drop_duplicates())
    seen = seen.sort_values() if seen.dtype != object else seen.sort_values(key=lambda each: each.astype(str))
    if levels and len(seen) > _MOST_LEVELS:
        raise InputError(f"Column {name!r} has {len(seen):,} levels, too many to draw. Choose some with `values`.")
    if levels:
        return seen
    if column.kind is Kind.NUMBERS and Role.AXIS not in column.role:
        return pd.Index(np.linspace(*column.range, _VALUES))
    # An effect along a time may have no meaning between its steps.
    return seen[np.unique(np.rint(np.linspace(0, len(seen) - 1, 2 * _VALUES)).astype(int))]


def _checked_values(values: Any) -> pd.Index:
    if np.ndim(values) != 1 or not len(values) or pd.isna(np.asarray(values)).any():
        raise InputError(f"`values` must be a list of the column's values, none of them missing; got {values!r:.80}.")
    return pd.Index(values)


def _typical_rows(part: Part, columns: list[str]) -> tuple[pd.DataFrame, Mapping[str, Any], Array]:
    """Rows that stand for the data, with their projectors and weights. For a pattern they stand for its window."""
    observed, likelihood = part.observed, part.likelihood
    if not observed.independent:
        table, rows, weights = part.table, likelihood.rows, likelihood.columns["weight"]
    elif (pooling := observed.form.pooling) is not None:
        table, rows, weights = part.table, np.arange(len(part.table)), pooling.weights
    else:
        rows, first = np.unique(observed.data_rows(likelihood.rows), return_index=True)
        table, weights = part.data, likelihood.counts[first]
    rows, weights = rows[weights > 0], weights[weights > 0]
    if not columns and not observed.projectors:
        rows, weights = rows[:1], weights[:1]
    elif len(rows) > _MOST_ROWS:
        # Evenly through the rows' weights. The jitter keeps a table that repeats itself from falling into step.
        marks = (np.arange(_MOST_ROWS) + np.random.default_rng(0).random(_MOST_ROWS)) * weights.sum() / _MOST_ROWS
        chosen, weights = np.unique(np.searchsorted(np.cumsum(weights), marks), return_counts=True)
        rows = rows[chosen]
    return table.iloc[rows], {key: each[rows] for key, each in observed.projectors.items()}, 1.0 * weights
