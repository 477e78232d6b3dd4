"""Point patterns with their fits and checks, and survival curves."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from spdefem._arguments import flag, one_of
from spdefem._errors import InputError
from spdefem.api import Fit
from spdefem.mesh import NetworkMesh
from spdefem.plot._axes import BLUE, ORANGE, given_or_new
from spdefem.plot._choropleth import choropleth
from spdefem.plot._network import draw_lines, short_pieces
from spdefem.plot._posterior import checked_fit
from spdefem.plot._text import legend_entry, name_axes
from spdefem.results.events import Scope, detection_curve, pattern_scope, whole_window
from spdefem.results.marginals import COLUMNS
from spdefem.results.prediction import Targets, predict

_COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_PIXELS = 50_000
_MOST_CURVES = 20


def intensity(
    fit: Fit,
    ax: Any = None,
    column: str = "mean",
    points: bool = True,
    *,
    covariates: Any = None,
    part: str | None = None,
    **style: Any,
) -> Any:
    """Draw a point pattern's posterior intensity over its window, with the points on top, and return the axes.

    Parameters
    ----------
    column
        Which summary, such as ``"sd"``. On a line the 95% band is drawn too.
    covariates
        As in `Fit.integrate`. It must pick one pattern and one time, if there are several, as in ``{"year": 2020}``.
    **style
        Passed to matplotlib: `cmap`, `vmin`, `vmax`, `norm` and so on, or line properties on a line.
    """
    column, points = one_of(column, "column", COLUMNS), flag(points, "points")
    scope = pattern_scope(checked_fit(fit)._posterior, part, covariates)
    survey, where = scope.survey, scope.slices[0]
    if len(scope.slices) > 1:
        example = {name: value for name, value in zip((survey.replicate, survey.time), where) if name}
        example |= {name: float(ends[0]) for name, ends in survey.marks.items()}
        raise InputError(f"Say which pattern, time or mark to draw, as in covariates={example}.")
    window = whole_window(scope) if scope.samplers else scope.windows.get(where.level, whole_window(scope))
    data = scope.part.data
    data = data if where.level is None else data[data[survey.replicate] == where.level]
    places = survey.domain.wrapped(survey.places(data, "points"))[: None if points else 0]
    label = "intensity" if column == "mean" else f"intensity ({column})"
    draw = _on_network if isinstance(survey.domain.mesh, NetworkMesh) else _on_map if survey.domain.is_map else _on_line
    return draw(scope, window, places, column, label, given_or_new(ax), style)


def residual_map(fit: Fit, ax: Any = None, cells: int = 200, *, part: str | None = None, **style: Any) -> Any:
    """Draw `Fit.pattern_residuals`, red where there are more points than expected, and return the axes."""
    table, ax = checked_fit(fit).pattern_residuals(cells, part=part), given_or_new(ax)
    survey = pattern_scope(fit._posterior, part).survey
    names = survey.coordinates
    if len(names) == 1:
        widths = table["end"] - table["start"]
        ax.bar(table["start"], table["residual"], widths, **{"align": "edge", "color": _COLOURS[0]} | style)
        name_axes(ax, names[0], "residual")
        return ax
    limits: dict[str, Any] = {} if "norm" in style else {"vmin": -3.5, "vmax": 3.5}
    choropleth(table["geometry"], table["residual"], ax, centre=0, **limits | style)
    if isinstance(survey.domain.mesh, NetworkMesh):
        draw_lines(ax, survey.domain.cells, color="0.2", linewidth=0.4)
    name_axes(ax, *names)
    return ax


def k_envelope(fit: Fit, ax: Any = None, **options: Any) -> Any:
    """Draw `Fit.k_envelope` with these `options`, as a ratio to the K of complete randomness, and return the axes."""
    table, ax = checked_fit(fit).k_envelope(**options).sort_index(), given_or_new(ax)
    ratios = table.div(table["poisson"], axis="index")
    _band(ax, ratios, "q0.5", color=_COLOURS[0], label="simulated, with 95% envelope")
    ax.plot(ratios["observed"], color=_COLOURS[1], label="observed")
    ax.axhline(1, color="0.5", linestyle=":")
    ax.set(xlabel="distance", ylabel="K relative to complete randomness")
    ax.legend(frameon=False)
    return ax


def detection(
    fit: Fit, ax: Any = None, *, mark: str | None = None, bins: int | None = None, part: str | None = None
) -> Any:
    """Draw the detection function with its 95% band over the histogram of distances, and return the axes.

    The curve is the intensity at each value of the `mark`, over all that was searched, as a share of that at the
    start of its range. The bars are on the same scale. Offsets that read the mark are divided out of both.
    """
    found, ax = detection_curve(pattern_scope(checked_fit(fit)._posterior, part), mark, bins), given_or_new(ax)
    ax.bar(found.edges[:-1], found.heights, np.diff(found.edges), align="edge", color="0.85", edgecolor="white")
    _band(ax, found.curve, "q0.5", color=_COLOURS[0])
    ax.set(xlim=found.edges[[0, -1]], ylim=(0, None))
    name_axes(ax, found.curve.index.name, "detection")
    return ax


def survival(fit: Fit, data: Any = None, ax: Any = None, **options: Any) -> Any:
    """Draw a survival curve with its 95% band for each row of `data`, labelled by its index, and return the axes.

    Without `data` it is the mean curve of the model's subjects. `options` are those of `Fit.survival`.
    """
    options = {"average": data is None} | options
    count = len(Targets(checked_fit(fit)._posterior, data, None, options.get("part"), options.get("projectors")).table)
    if count > _MOST_CURVES and not options["average"]:
        raise InputError(f"`data` has {count} rows, too many for a curve each. Pick a few, or pass average=True.")
    table, ax = fit.survival(data, **options), given_or_new(ax)
    for rows in np.split(np.arange(len(table)), 1 if options["average"] else count):
        curve, colour = table.iloc[rows], _COLOURS[len(ax.lines) % len(_COLOURS)]
        label = "average" if options["average"] else legend_entry(curve.index[0][0])
        if "given" in table and table["given"].nunique() > 1:
            label += f", given survival to {curve['given'].iloc[0]:g}"
        _band(ax, curve.set_axis(curve.index.get_level_values(-1)).sort_index(), "mean", color=colour, label=label)
    shared = "given" in table and table["given"].nunique() == 1
    condition = f", given survival to {table['given'].iloc[0]:g}" if shared else ""
    ax.set(xlabel="time", ylabel=f"probability of survival{condition}", ylim=(0, 1.02))
    ax.legend(frameon=False)
    return ax


def _band(ax: Any, table: pd.DataFrame, column: str, **style: Any) -> None:
    (line,) = ax.plot(table.index, table[column], **style)
    ax.fill_between(table.index, table["q0.025"], table["q0.975"], color=line.get_color(), alpha=0.2, linewidth=0)


def _summaries(scope: Scope, window: Any, places: Any) -> pd.DataFrame:
    """The intensity at each place; missing outside the window and where there was no effort."""
    inside = np.flatnonzero(scope.survey.domain.contains(window, places))
    table = scope.survey.table(places[inside], scope.slices[0]).set_axis(inside)
    targets = Targets(scope.posterior, table[scope.searched(table)], None, scope.key or None)
    return predict(targets, "response").reindex(np.arange(len(places)))


def _on_line(scope: Scope, window: Any, points: Any, column: str, label: str, ax: Any, style: dict[str, Any]) -> Any:
    x = np.unique(np.r_[np.linspace(window.min(), window.max(), 1001), window.ravel()])
    _band(ax, _summaries(scope, window, x[:, None]).set_axis(x), column, **{"color": _COLOURS[0]} | style)
    ax.plot(points[:, 0], np.zeros(len(points)), "|", color="black", alpha=0.5)
    name_axes(ax, scope.survey.coordinates[0], label)
    return ax


def _on_map(scope: Scope, window: Any, points: Any, column: str, label: str, ax: Any, style: dict[str, Any]) -> Any:
    west, south, east, north = window.bounds
    side = np.sqrt(max(window.area, (east - west) * (north - south) / 20) / _PIXELS)
    edges = [np.linspace(a, b, 2 + int((b - a) / side)) for a, b in ((west, east), (south, north))]
    x, y = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges))
    values = _summaries(scope, window, np.column_stack([x.ravel(), y.ravel()]))[column].to_numpy().reshape(x.shape)
    defaults = {"cmap": "viridis", "norm": "log", "interpolation": "nearest"}
    image = ax.imshow(values, origin="lower", extent=(west, east, south, north), **defaults | style)
    for ring in shapely.get_rings(shapely.get_parts(window)):
        ax.plot(*shapely.get_coordinates(ring).T, color="0.3", linewidth=0.5)
    return _finished_map(scope, image, points, label, ax)


def _on_network(scope: Scope, window: Any, points: Any, column: str, label: str, ax: Any, style: dict[str, Any]) -> Any:
    pieces = short_pieces(scope.survey.domain, window)
    values = _summaries(scope, window, pieces.mean(axis=1))[column].to_numpy()
    lines = draw_lines(ax, pieces, values, **{"cmap": "viridis", "norm": "log", "zorder": 0.5} | style)
    return _finished_map(scope, lines, points, label, ax)


def _finished_map(scope: Scope, artist: Any, points: Any, label: str, ax: Any) -> Any:
    ax.figure.colorbar(artist, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)
    ax.scatter(*points.T, s=np.clip(2000 / max(len(points), 1), 1, 8), color="black", linewidths=0)
    name_axes(ax, *scope.survey.coordinates)
    ax.set_aspect("equal")
    return ax
