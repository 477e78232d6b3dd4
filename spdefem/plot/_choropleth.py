"""Maps of one value for each region."""

from typing import Any

import numpy as np
import shapely

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.graph import by_label, labelled_polygons
from spdefem.plot._axes import given_or_new
from spdefem.plot._text import name_colorbar


def choropleth(
    polygons: Any,
    values: Any,
    ax: Any = None,
    label: str | None = None,
    centre: float | None = None,
    colorbar: bool = True,
    **style: Any,
) -> Any:
    """Colour each polygon by its value and return the axes.

    Parameters
    ----------
    polygons
        A GeoDataFrame, a series or mapping of polygons by label, or a sequence of them.
    values
        A series, which is matched to the polygons by label, or an array in their order. Missing values are grey.
    label
        For the colour bar. By default the name of `values`.
    centre
        A neutral value, such as 0 for an effect: the colours then diverge from it.
    **style
        Passed to matplotlib: `cmap`, `vmin`, `vmax`, `norm`, `edgecolor` and so on.
    """
    from matplotlib.collections import PathCollection
    from matplotlib.colors import CenteredNorm

    shapes = labelled_polygons(polygons)
    numbers = np.ma.masked_invalid(by_label(shapes.index, values, "values", finite=False))
    if not numbers.count():
        raise InputError("There is nothing to draw: all of `values` are missing.")
    limits = style.pop("vmin", None), style.pop("vmax", None)
    defaults = {"cmap": "viridis"} if centre is None else {"cmap": "RdBu_r", "norm": CenteredNorm(centre)}
    regions = PathCollection(_paths(shapes.to_numpy()), array=numbers)
    regions.set(edgecolor="0.35", linewidth=0.3)
    regions.set(**defaults | style)
    regions.set_cmap(regions.get_cmap().with_extremes(bad="0.75"))
    regions.autoscale_None()
    regions.set_clim(*limits)
    ax = given_or_new(ax)
    ax.add_collection(regions)
    ax.autoscale_view()
    ax.set_aspect("equal")
    if colorbar:
        bar = ax.figure.colorbar(regions, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
        name_colorbar(bar, label, getattr(values, "name", None) or "value")
    return ax


def _paths(polygons: Array) -> list[Any]:
    """One compound path for each region. Holes stay empty because they run the other way round."""
    from matplotlib.path import Path

    parts, owner = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.full(len(points), Path.LINETO)
    starts = np.flatnonzero(np.diff(ring, prepend=-1))
    codes[starts], codes[starts - 1] = Path.MOVETO, Path.CLOSEPOLY
    cuts = np.searchsorted(owner[part[ring]], np.arange(1, len(polygons)))
    return [Path(*each) for each in zip(np.split(points, cuts), np.split(codes, cuts))]
