"""Marks that the intensity is a function of, and is integrated over, such as the distance of a sighting."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.model.events.patterns.quadrature import time_breaks
from spdefem.model.formula import Formula
from spdefem.model.table import column, finite_numbers

#: Panels, and Gauss nodes in each, for one mark and for several.
_ALONE, _TOGETHER = (5, 4), (4, 3)
_MANY = 12  # breaks of a mark's own, beyond which two nodes in each panel serve
_ENOUGH = 5  # points, to show where a mark's intensity lies


def checked_marks(marks: Any) -> dict[str, Array]:
    """Each mark's start, any breaks, and its end."""
    if marks is not None and not isinstance(marks, Mapping):
        raise InputError("`marks` must be a dict from columns of `points` to their ranges, as in {'distance': (0, 8)}.")
    found = {name: np.asarray(each) for name, each in (marks or {}).items()}
    for name, each in found.items():
        numeric = each.dtype.kind in "iuf" and each.ndim == 1 and len(each) > 1
        if not (isinstance(name, str) and numeric and np.isfinite(each).all() and (np.diff(each) > 0).all()):
            raise InputError(
                f"marks[{name!r}] must be (start, end), or increasing numbers from the start to the end; got "
                f"{each.tolist()!r:.80}. For classes, such as species, use `replicate=`."
            )
    return {name: each.astype(float) for name, each in found.items()}


def mark_values(table: pd.DataFrame, name: str, ends: Array) -> Array:
    values = finite_numbers(column(table, name), f"Column {name!r}")
    if (outside := (values < ends[0]) | (values > ends[-1])).any():
        raise InputError(
            f"Column {name!r} lies outside its range in `marks`, {ends[0]:g} to {ends[-1]:g}, in "
            f"{name_rows(outside, table.index)}, first at {values[outside][0]:g}. Drop those points or widen the range."
        )
    return values


def mark_rule(
    marks: Mapping[str, Array], points: pd.DataFrame, formula: Formula, effects: Mapping[str, Any], refine: float = 1.0
) -> tuple[pd.DataFrame, Array]:
    """Nodes over all the marks together, and their weights."""
    panels, order = _ALONE if len(marks) == 1 else _TOGETHER
    needed = {name: time_breaks(formula, effects, name, ends) for name, ends in marks.items()}
    rules = [
        _gauss(_graded(each, points[name].to_numpy(), round(panels * refine)), order if len(each) < _MANY else 2)
        for name, each in needed.items()
    ]
    values, weights = (np.array(list(itertools.product(*(rule[k] for rule in rules)))) for k in (0, 1))
    return pd.DataFrame(values, columns=list(marks)), weights.prod(axis=1)


def _graded(breaks: Array, seen: Array, panels: int) -> Array:
    """With further breaks. Where the range reaches far past the points, panels grow threefold from one to the next."""
    span = np.ptp(seen) if len(seen) >= _ENOUGH else 0.0
    if not span > 0:
        return _shared(breaks, seen, panels)
    reaches = span / 2 * (3.0 ** np.arange(1, 30) - 2)
    below, above = seen.min() - reaches, seen.max() + reaches
    below, above = below[below - reaches / 2 > breaks[0]], above[above + reaches / 2 < breaks[-1]]
    start, end = np.r_[below, breaks[0]][0], np.r_[above, breaks[-1]][0]
    core = _shared(np.unique(np.clip(breaks, start, end)), seen, panels)
    return np.unique(np.r_[breaks, below, core, above])


def _shared(breaks: Array, seen: Array, panels: int) -> Array:
    """With further breaks, so that no panel has more than its share of the range and the points together."""
    grid = np.linspace(breaks[0], breaks[-1], 2001)
    shares = (np.linspace(0, 1, len(grid)) + np.searchsorted(np.sort(seen), grid, "right") / len(seen)) / 2
    levels = np.interp(breaks, grid, shares - shares[0])
    counts = np.ceil(np.diff(levels) / levels[-1] * panels - 1e-9).astype(int)
    added = [np.linspace(low, high, count + 1)[1:-1] for low, high, count in zip(levels, levels[1:], counts)]
    return np.unique(np.r_[breaks, np.interp(np.concatenate(added), shares - shares[0], grid)])


def _gauss(breaks: Array, order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(breaks)[:, None] / 2
    return (breaks[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
