"""Figures of quantile residuals."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.special import betaincinv, ndtri

from spdefem._errors import InputError
from spdefem._types import Array, Seed
from spdefem.api import Fit
from spdefem.mesh.inputs import geometry_column
from spdefem.plot._axes import BLUE, GREY, given_or_new
from spdefem.plot._choropleth import choropleth
from spdefem.plot._events import residual_map as pattern_map
from spdefem.plot._posterior import checked_fit
from spdefem.plot._text import name_axes
from spdefem.results.assessment import place_columns, row_places
from spdefem.results.prediction import choose_part

_LIMIT = 3.5  # of the colours


def qq(fit: Fit, ax: Any = None, *, part: str | None = None, seed: Seed = 0, **style: Any) -> Any:
    """Draw `Fit.residuals` against the quantiles of the standard normal, and return the axes.

    If the model is true, each point lies in the band with probability 0.95. Neighbours move together, so judge the
    shape. `style` is for the points.
    """
    found = _residuals(checked_fit(fit), part, seed)
    found = np.sort(found[~np.isnan(found)])
    ranks = np.arange(1, len(found) + 1)
    some = np.unique(np.rint(np.geomspace(1, len(found), 200)))
    some = np.union1d(some, len(found) + 1 - some)
    # The k-th smallest of n uniform numbers is Beta(k, n + 1 − k).
    middle, low, high = (ndtri(betaincinv(some, len(found) + 1 - some, level)) for level in (0.5, 0.025, 0.975))
    ax = given_or_new(ax)
    ax.fill_between(middle, low, high, color=GREY, alpha=0.2, linewidth=0, label="95% if the model is true")
    ax.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=1)
    defaults = {"marker": "o", "markersize": 3, "markeredgewidth": 0, "linestyle": "none", "color": BLUE}
    ax.plot(ndtri((ranks - 0.3175) / (len(found) + 0.365)), found, **defaults | style)
    ax.set(xlabel="standard normal quantile", ylabel="residual")
    ax.legend(frameon=False, loc="upper left")
    return ax


def residual_map(
    fit: Fit,
    ax: Any = None,
    cells: int = 200,
    *,
    part: str | None = None,
    coordinates: Any = None,
    rows: Any = None,
    seed: Seed = 0,
    **style: Any,
) -> Any:
    """Draw `Fit.residuals` where the rows lie, red where the response is higher than expected, and return the axes.

    For a point pattern it draws `Fit.pattern_residuals` in about so many `cells`.

    Parameters
    ----------
    coordinates
        Column names, points or polygons. By default the data's geometry, or the columns of the formula's field.
        With one column, such as a time or a covariate, the residuals are drawn against it.
    rows
        A mask of the data's rows to draw, such as one year's.
    **style
        Passed to matplotlib: `cmap`, `vmin`, `vmax` and so on.
    """
    parts = checked_fit(fit)._posterior.problem.parts
    own = parts[choose_part(parts, part)]
    if not own.observed.independent:
        if coordinates is not None or rows is not None:
            raise InputError(
                "A point pattern's residuals are counts in `cells`, so it takes no `coordinates` or `rows`."
            )
        return pattern_map(fit, ax, cells, part=part, **style)
    found = _residuals(fit, part, seed)
    chosen = np.flatnonzero(_mask(rows, own.data) & ~np.isnan(found))
    if not len(chosen):
        raise InputError("There is nothing to draw: `rows` marks no row with a response.")
    if coordinates is None and (geometry := geometry_column(own.data)) is not None:
        coordinates = geometry.to_frame()
    table, found = place_columns(own, chosen, coordinates), found[chosen]
    limits: dict[str, Any] = {} if "norm" in style else {"vmin": -_LIMIT, "vmax": _LIMIT}
    if isinstance(first := table.iloc[0, 0], shapely.Polygon | shapely.MultiPolygon):
        return choropleth(list(table.iloc[:, 0]), found, ax, "residual", 0, **limits | style)
    shaped = isinstance(first, shapely.Geometry)
    if table.shape[1] == 1 and not shaped:
        return _against(table.iloc[:, 0], found, given_or_new(ax), style)
    ax = _on_map(row_places(own, chosen, coordinates), found, given_or_new(ax), limits | style)
    name_axes(ax, *(name if isinstance(name, str) and not shaped else axis for name, axis in zip([*table, 0], "xy")))
    return ax


def _residuals(fit: Fit, part: str | None, seed: Seed) -> Array:
    found = fit.residuals(part=part, seed=seed)
    return (found if isinstance(found, pd.Series) else found["residual"]).to_numpy()


def _mask(rows: Any, data: pd.DataFrame) -> Array:
    if isinstance(rows, pd.Series) and not rows.index.equals(data.index):
        raise InputError("`rows` is a Series on another index than the data's. Reindex it, or pass its values.")
    mask = np.ones(len(data), bool) if rows is None else np.asarray(rows)
    if mask.dtype != bool or mask.shape != (len(data),):
        raise InputError(f"`rows` must be True or False for each of the {len(data)} rows, as in data['year'] == 2020.")
    return mask


def _size(count: int) -> float:
    return float(np.clip(12_000 / count, 2, 30))


def _against(x: pd.Series, residuals: Array, ax: Any, style: dict[str, Any]) -> Any:
    x = x.dt.to_timestamp() if isinstance(x.dtype, pd.PeriodDtype) else x
    ax.scatter(x, residuals, **{"s": _size(len(x)) / 2, "color": BLUE, "linewidths": 0} | style)
    ax.axhline(0, color=GREY, linestyle="--", linewidth=1)
    name_axes(ax, x.name, "residual")
    return ax


def _on_map(places: Array, residuals: Array, ax: Any, style: dict[str, Any]) -> Any:
    order = np.argsort(np.abs(residuals))  # the largest on top
    defaults = {"s": _size(len(order)), "cmap": "RdBu_r", "edgecolors": "0.4", "linewidths": 0.2}
    points = ax.scatter(*places[order, :2].T, c=residuals[order], **defaults | style)
    ax.figure.colorbar(points, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="residual")
    ax.set_aspect("equal")
    return ax
