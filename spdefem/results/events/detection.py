"""How the intensity changes with a mark, such as the chance of seeing an animal with its distance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spdefem._arguments import whole_number
from spdefem._errors import InputError, suggest
from spdefem._types import Array
from spdefem.inference import joint_draws
from spdefem.model.events.patterns.quadrature import columns_of, offset_of
from spdefem.results.events.scope import Scope
from spdefem.results.events.totals import summarised
from spdefem.results.marginals import COLUMNS

_STEPS, _PLACES, _DRAWS = 120, 60, 500


class Detection(NamedTuple):
    """The curve by the mark's value, and the points' histogram on the same scale."""

    curve: pd.DataFrame
    edges: Array
    heights: Array


def detection_curve(scope: Scope, mark: str | None, bins: int | None) -> Detection:
    """The intensity over all that was searched, as a share of that at the start of the mark's range.

    Offsets that read the mark, such as the 2πr of a circle, are effort. They are left out of the curve, and each bar
    is divided by them.
    """
    mark = _chosen(scope, mark)
    ends, seen = scope.survey.marks[mark], scope.part.data[mark].to_numpy()
    edges = np.linspace(ends[0], ends[-1], _STEPS + 1)
    values = np.r_[edges[0] + 1e-9 * np.ptp(ends), (edges[1:] + edges[:-1]) / 2]
    table = _searched(scope).drop(columns=mark).merge(pd.DataFrame({mark: values}), how="cross")
    offsets = [each for each in scope.part.formula.offsets if mark in columns_of(each)]
    effort = np.exp(offset_of(offsets, table)).reshape(_PLACES, -1).mean(axis=0)
    posterior, design, kept = scope.design(table)
    sums = np.eye(len(values))[np.arange(len(table))[kept] % len(values)]
    batches = joint_draws(posterior, _DRAWS, np.random.default_rng(0), len(design))
    curves = np.vstack([np.exp(each.of(design)) @ sums for each in batches]) / np.maximum(effort, 1e-300)
    curve = pd.DataFrame(summarised(curves / curves[:, :1]), pd.Index(values, name=mark), COLUMNS)
    count = int(np.clip(round(len(seen) ** 0.5), 5, 20)) if bins is None else whole_number(bins, "bins")
    counts, bars = np.histogram(seen, count, (ends[0], ends[-1]))
    searched = np.diff(np.interp(bars, edges, np.r_[0, np.cumsum(effort[1:])]))
    return Detection(curve, bars, counts / len(seen) * (curve["q0.5"].to_numpy() @ np.r_[0, effort[1:]]) / searched)


def _chosen(scope: Scope, mark: str | None) -> str:
    marks = list(scope.survey.marks)
    if not marks:
        raise InputError("This needs a point process with a mark, as in marks={'distance': (0, 8)}.")
    if mark is None and len(marks) == 1:
        return marks[0]
    if mark not in marks:
        raise InputError(f"`mark` must be one of the model's; got {mark!r}. {suggest(mark, marks)}")
    return str(mark)


def _searched(scope: Scope) -> pd.DataFrame:
    """Nodes of the integral, each of which stands for an equal share of it."""
    ends = np.cumsum(scope.part.likelihood.columns["weight"])
    shares = np.sort(np.arange(1, _PLACES + 1) * 0.5 * (np.sqrt(5) - 1) % 1)
    return scope.part.table.iloc[np.searchsorted(ends, shares * ends[-1])]
