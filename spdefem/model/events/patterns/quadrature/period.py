"""The times at which a space-time pattern's integral is evaluated."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, warn
from spdefem._types import Array
from spdefem.effects import Effect
from spdefem.mesh import geometry_of, mesh_1d
from spdefem.model.events.patterns.quadrature.terms import Terms, offset_of
from spdefem.model.events.patterns.survey import Slice, Survey
from spdefem.model.formula import Formula

_MOST_INTERVALS = 256


def as_period(period: Any) -> Array:
    """The start, any breaks and the end."""
    found = np.asarray(period)
    numeric = found.dtype.kind in "iuf" and found.ndim == 1 and len(found) > 1
    if not (numeric and np.isfinite(found).all() and (found[1:] > found[:-1]).all()):
        raise InputError(
            f"`period` must be (start, end), or increasing numbers from the start to the end; got {period!r:.80}. "
            "Give dates as numbers, such as days since the first."
        )
    return found.astype(float)


def time_breaks(formula: Formula, effects: Mapping[str, Any], time: str, period: Array) -> Array:
    """The period's breaks with the knots of the effects that are called on the time."""
    calls = [call for call in formula.calls if any(each.column == time for each in call.arguments or ())]
    domains = [effects[call.name]._domain for call in calls if isinstance(effects[call.name], Effect)]
    knots = [each.over(period[0], period[-1]) for domain in domains for each in domain.knots]
    breaks = np.unique(np.clip(np.concatenate([period, *knots]), period[0], period[-1]))
    return breaks[np.r_[True, np.diff(breaks) > 1e-9 * np.ptp(breaks)]]


def time_rule(breaks: Array, cuts: float) -> tuple[Array, Array]:
    """Increasing times and their weights: two Gauss points in each of the `cuts` parts of each interval."""
    line = geometry_of(mesh_1d(breaks))
    times, weights, _ = line.rule(line.cells, np.ceil(cuts))
    order = np.argsort(times[:, 0])
    return times[order, 0], weights[order]


def time_cuts(survey: Survey, formula: Formula, breaks: Array, points: pd.DataFrame) -> int:
    """How often to cut each interval, for the fixed effects and offsets at some points to be integrated well."""
    dimension = len(survey.coordinates)
    moving = [
        name for name, each in survey.covariates.items() if survey.time in each.needs(dimension, None, survey.time)
    ]
    terms = Terms(formula, [str(survey.time), *moving], {call.name: 99 for call in formula.calls})
    if not terms.uses:
        return 1
    probes = points.iloc[:: 1 + len(points) // 30]
    probes = probes[[name for name in probes if name != survey.time]]
    cuts, allowed = int(np.ceil(4 / (len(breaks) - 1))), 0.02 / np.sqrt(len(points))
    while (error := _error(survey, terms, probes, time_rule(breaks, cuts), time_rule(breaks, 7 * cuts))) > allowed:
        if 2 * cuts * (len(breaks) - 1) > _MOST_INTERVALS:
            if error > 5 * allowed:
                warn(
                    f"The terms in {survey.time!r} change too fast to be integrated well. List the times at which "
                    "they jump, or a fine grid of times, in `period`."
                )
            break
        cuts *= 2
    return cuts


def slices_of(levels: Any, rule: tuple[Array, Array] | None) -> list[Slice]:
    """Every level at every time."""
    moments: Any = [(None, 1.0)] if rule is None else list(zip(*(each.tolist() for each in rule)))
    return [Slice(level, *moment) for level in levels for moment in moments]


def _error(survey: Survey, terms: Terms, probes: pd.DataFrame, *rules: tuple[Array, Array]) -> float:
    """The largest difference between two rules in a standardised column's mean, flat or tilted by that column."""
    times = np.concatenate([each for each, _ in rules])
    table = probes.iloc[np.repeat(np.arange(len(probes)), len(times))].reset_index(drop=True)
    table = survey.completed(table.assign(**{str(survey.time): np.tile(times, len(probes))}))
    columns = survey.naming_places(terms.design, table).toarray().reshape(len(probes), len(times), -1)
    offset = survey.naming_places(partial(offset_of, terms.offsets), table).reshape(len(probes), -1, 1)
    columns = (columns - columns.mean(axis=(0, 1))) / (
        columns.std(axis=(0, 1)) + 1e-12 * np.abs(columns).max(initial=1)
    )
    effort = np.exp(offset - max(offset.max(), -1e300))
    columns = np.clip(columns, -10, 10)
    integrands = effort * np.concatenate([np.ones_like(effort), columns, columns * np.exp(columns / 2)], axis=2)
    (_, coarse), (_, fine) = rules
    difference = np.einsum("t,ptc->pc", np.r_[coarse, -fine], integrands)
    total = np.einsum("t,ptc->", fine, effort[:, len(coarse) :]) / len(probes)
    return float(np.abs(difference.mean(axis=0)).max() / max(total, 1e-300))
