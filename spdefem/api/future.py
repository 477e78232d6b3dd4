"""The folds of a cross-validation that predicts each period from the times before it."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spdefem._arguments import whole_number
from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.model import Problem, column, is_text, require_present
from spdefem.results.assessment import Estimability, data_rows


class Period(NamedTuple):
    """A fold: its first time, the times that it scores, and the last time that its fit may see."""

    label: Any
    times: pd.Index
    last_seen: Any


def periods(times: pd.Series, folds: Any, horizon: Any) -> list[Period]:
    """For `folds` as a number, the last so many distinct times; as a list, from each of its times up to the next."""
    horizon, name = whole_number(horizon, "horizon"), times.name
    steps = pd.Index(_ordered(times).drop_duplicates().sort_values())
    if isinstance(folds, Real):
        starts = np.arange(len(steps) - whole_number(folds, "folds"), len(steps))
    else:
        starts = _starts(steps, folds)
    if starts[0] < horizon:
        raise InputError(
            f"Column {name!r} has {len(steps)} different times with a response, and none is left to fit {horizon} "
            f"step{'s' * (horizon > 1)} before the first fold. Use fewer or later `folds`, or a shorter `horizon`."
        )
    ends = [*starts[1:], len(steps)]
    return [Period(steps[start], steps[start:end], steps[start - horizon]) for start, end in zip(starts, ends)]


def future_folds(
    problem: Problem, key: str, future: str, folds: Any, horizon: Any
) -> tuple[pd.Series, list[Array], list[dict[str, Array]]]:
    """Each scored row's fold, by position in the data; each fold's rows; and by part, those that its fit must not see.

    Other parts lose their future too, if they have the column.
    """
    timed = [own for own, part in problem.parts.items() if own == key or future in part.data.columns]
    if patterns := [own for own in timed if not problem.parts[own].observed.independent]:
        raise InputError(
            f"The part {patterns[0]!r} is a point pattern, whose future cannot be left out beside another's."
        )
    times = {own: _times(problem, own, future) for own in timed}
    found = periods(times[key], folds, horizon)
    scored = [times[key].index[times[key].isin(each.times)].to_numpy() for each in found]
    hidden = [{own: _after(values, each.last_seen) for own, values in times.items()} for each in found]
    _require_forecasts(problem, key, scored, hidden)
    labels = pd.Series([each.label for each in found]).repeat([len(each) for each in scored])
    return labels.set_axis(np.concatenate(scored)).sort_index(), scored, hidden


def _times(problem: Problem, key: str, name: str) -> pd.Series:
    """Of the rows with a response, by position."""
    rows = np.unique(data_rows(problem, key))
    times = column(problem.parts[key].data, name).iloc[rows]
    require_present(times, f"Column {name!r}")
    return _ordered(times).set_axis(rows)


def _ordered(times: pd.Series) -> pd.Series:
    if isinstance(times.dtype, pd.CategoricalDtype):
        if times.dtype.ordered:
            return times
        times = times.astype(times.dtype.categories.dtype)
    if is_text(times):
        raise InputError(
            f"`future` needs times in order, but column {times.name!r} holds text such as {times.iloc[0]!r}. Convert "
            "it to numbers, dates or an ordered categorical."
        )
    return times


def _starts(steps: pd.Index, folds: Any) -> Array:
    try:
        if np.ndim(folds) != 1 or not len(folds):
            raise TypeError
        starts = np.sort([len(steps) - int((steps >= each).sum()) for each in folds])
    except (TypeError, ValueError) as error:
        raise InputError(
            f"With `future`, `folds` is a number of last times, or a list of the times in column {steps.name!r} at "
            f"which the folds start; got {folds!r:.80}."
        ) from error
    if (np.diff([*starts, len(steps)]) == 0).any():
        raise InputError(
            f"One of the `folds` has no response: column {steps.name!r} runs from {steps[0]} to {steps[-1]}, and each "
            "fold from its time up to the next."
        )
    return starts


def _after(times: pd.Series, last: Any) -> Array:
    try:
        return times.index[times > last].to_numpy()
    except TypeError as error:
        raise InputError(f"Column {times.name!r} must hold the same kind of times in every part.") from error


def _require_forecasts(problem: Problem, key: str, scored: list[Array], hidden: list[dict[str, Array]]) -> None:
    estimability, out = Estimability(problem, key), [each[key] for each in hidden]
    lost = [np.intersect1d(estimability.lost(each), own) for each, own in zip(out, scored)]
    if all(len(each) == len(own) for each, own in zip(lost, scored)):
        raise InputError(
            f"The model cannot forecast. {estimability.explain(out, lost)} Give time a slope or an effect such as AR1 "
            "or RW1 in place of a coefficient for each level."
        )
