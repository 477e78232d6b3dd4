"""A curve with its credible band."""

from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError
from spdefem.plot._axes import given_or_new
from spdefem.plot._text import escaped, legend_entry, name_axes, write_label

_COLUMNS = ["mean", "q0.025", "q0.975"]


def smooth(table: pd.DataFrame, x: Any = None, ax: Any = None, label: str | None = None, **style: Any) -> Any:
    """Draw a posterior mean with its pointwise 95% band and return the axes.

    Parameters
    ----------
    table
        ``fit.effects[name]`` or ``fit.predict(...)``. A replicated effect gets a curve for each copy.
    x
        The covariate or time of each row. By default the table's index.
    label
        For the y axis.
    **style
        Properties of the line, such as `color`.
    """
    if not isinstance(table, pd.DataFrame) or not set(_COLUMNS) <= set(table.columns):
        raise InputError(f"`table` needs the columns {_COLUMNS}. Pass fit.effects[name] or fit.predict(data).")
    if x is not None and np.shape(x) != (len(table),):
        raise InputError(f"`x` needs one value for each of the table's {len(table)} rows, got shape {np.shape(x)}.")
    if isinstance(x, pd.Series) and x.index.is_unique and table.index.isin(x.index).all():
        x = x.loc[table.index]
    curves = table if x is None else table.set_axis(pd.Index(x))
    ax, copies = given_or_new(ax), list(range(curves.index.nlevels - 1))
    if copies:
        for name, curve in curves.groupby(level=copies if copies[1:] else 0):
            _draw(curve.droplevel(copies), ax, {"label": legend_entry(name)} | style)
        title = curves.index.names[0]
        ax.legend(title=None if title is None else escaped(title))
    else:
        _draw(curves, ax, style)
    if curves.index.names[-1]:
        name_axes(ax, curves.index.names[-1])
    if label or not ax.get_ylabel():
        write_label(ax.yaxis.label, label or None, "mean and 95% band")
    return ax


def _draw(curve: pd.DataFrame, ax: Any, style: dict[str, Any]) -> None:
    curve = curve.sort_index()
    if isinstance(curve.index, pd.IntervalIndex):
        curve = _as_steps(curve)
    x = curve.index.to_timestamp() if isinstance(curve.index, pd.PeriodIndex) else curve.index
    if isinstance(x, pd.TimedeltaIndex):
        x = x / pd.Timedelta(days=1)
    if len(x) and isinstance(x[0], str):
        x = x.map(escaped)
    (line,) = ax.plot(x, curve["mean"], **style)
    ax.fill_between(x, curve["q0.025"], curve["q0.975"], color=line.get_color(), alpha=0.25, linewidth=0)


def _as_steps(curve: pd.DataFrame) -> pd.DataFrame:
    """Each row at both ends of its interval, and a break where the next does not touch it."""
    left, right = curve.index.left, curve.index.right
    ends = pd.Index(np.column_stack([left, right, right]).ravel())
    steps = curve[_COLUMNS].iloc[np.arange(len(curve)).repeat(3)].set_axis(ends)
    steps.iloc[3 * np.flatnonzero(right[:-1] < left[1:]) + 2] = np.nan
    return steps
