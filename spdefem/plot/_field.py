"""Maps and curves of a field given by its weights on a mesh."""

from typing import Any

import numpy as np

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.fem import projector
from spdefem.mesh import IntervalMesh, Mesh, NetworkMesh, SphereMesh, TriangleMesh, geometry_of
from spdefem.plot._mesh import MapView, axes_for, draw_in_space, is_3d, style_plane
from spdefem.plot._network import draw_lines, short_pieces
from spdefem.plot._section import Curtain, Plane, as_section
from spdefem.plot._text import name_colorbar, write_label

_PIXELS = 640  # along each side of a map


def field(
    mesh: Mesh,
    values: Any,
    ax: Any = None,
    label: str | None = None,
    region: Any = None,
    colorbar: bool = True,
    *,
    section: Any = None,
    **style: Any,
) -> Any:
    """Draw a field and return the axes.

    A sphere is drawn in longitude and latitude, or as a globe if `ax` is three-dimensional. A network is drawn as
    coloured lines, and a volume by one section.

    Parameters
    ----------
    values
        One number per basis function. Missing ones leave a gap.
    label
        For the colour bar, or the y axis on a line. By default the name of `values`.
    region
        Draw only this part, and scale the colours to it: "inner" for the mesh's region of interest, or any region.
    section
        In a volume: a plane such as ``{"z": 10}`` or ``{"x": 500}``, or a line on the map for the vertical section
        along it. By default the level slice through the middle.
    **style
        Passed to matplotlib: `cmap`, `vmin`, `vmax`, `norm` and so on, or line properties on a line.
    """
    name = getattr(values, "name", None) or "value"
    weights = _checked_values(values, mesh)
    inner = isinstance(region, str) and region == "inner"
    shape = None if region is None or inner else geometry_of(mesh).region(region)
    cut, ax = as_section(section, mesh, region), axes_for(mesh, ax)
    if isinstance(mesh, IntervalMesh):
        _curve(mesh, weights, ax, shape, style)
        write_label(ax.yaxis.label, label, name)
        return ax
    style = {"cmap": "viridis"} | style
    if cut is not None:
        artist = _in_section(mesh, weights, ax, cut, style)
    elif isinstance(mesh, NetworkMesh):
        artist = _along_lines(mesh, weights, ax, shape, style)
    else:
        assert isinstance(mesh, TriangleMesh)
        chosen = geometry_of(mesh).inner_cells if inner else np.ones(len(mesh.triangles), dtype=bool)
        draw = _in_space if is_3d(ax) else _on_map if isinstance(mesh, SphereMesh) else _in_plane
        artist = draw(mesh, weights, ax, chosen, shape, style)
    if colorbar:  # beside an inset, the bar is as tall as the map whatever its aspect
        place = {"ax": ax, "shrink": 0.6, "pad": 0.12} if is_3d(ax) else {"cax": ax.inset_axes((1.03, 0, 0.04, 1))}
        name_colorbar(ax.figure.colorbar(artist, **place), label, name)
    return ax


def _checked_values(values: Any, mesh: Mesh) -> Array:
    size = getattr(mesh, "size", None) if isinstance(mesh, Mesh) else None
    if size is None:
        raise InputError(f"mesh must be a mesh, but it is a {type(mesh).__name__}. The mesh comes before the values.")
    try:
        weights = np.squeeze(np.asarray(values, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError("values must be numbers, one per vertex of the mesh.") from error
    if weights.shape != (size,):
        raise InputError(
            f"values must hold one number for each of the mesh's {size} vertices, but its shape is {np.shape(values)}. "
            "From a table of results, pick one column such as ['mean']."
        )
    return np.where(np.isfinite(weights), weights, np.nan)


def _curve(mesh: IntervalMesh, weights: Array, ax: Any, spans: Array | None, style: dict[str, Any]) -> None:
    x = np.interp(np.arange(8 * len(mesh.knots) - 7) / 8, np.arange(len(mesh.knots)), mesh.knots)
    if spans is not None:
        x = np.unique(np.r_[x, spans.ravel().clip(x[0], x[-1])])
    y = projector(mesh, x) @ weights
    if spans is not None:
        y[~((spans[:, :1] <= x) & (x <= spans[:, 1:])).any(axis=0)] = np.nan
    ax.plot(x, y, **style)


def _within(shape: Any, places: Array) -> Array:
    import shapely

    shapely.prepare(shape)
    return shapely.intersects_xy(shape, places[..., 0], places[..., 1])


def _image(ax: Any, x: Any, y: Any, colours: Any, style: dict[str, Any]) -> Any:
    """The field at the centres of a grid of pixels: its values are interpolated, rather than its colours."""
    centres = (np.arange(_PIXELS) + 0.5) / _PIXELS
    places = np.stack(np.meshgrid(*(low + centres * (high - low) for low, high in (x, y))), axis=-1).reshape(-1, 2)
    image = colours(places).reshape(_PIXELS, _PIXELS)
    _check_visible(np.isfinite(image))
    return ax.imshow(image, origin="lower", extent=(*x, *y), **{"interpolation": "nearest"} | style)


def _check_visible(shown: Array) -> None:
    if not shown.any():
        raise InputError("There is nothing to draw: region misses the mesh, or all the values there are missing.")


def _sampled(mesh: TriangleMesh, weights: Array, chosen: Array, shape: Any, places: Array) -> Array:
    found, shares = geometry_of(mesh).locate(places)
    shown = (found >= 0) & chosen[found] & (True if shape is None else _within(shape, places))
    return np.where(shown, (weights[mesh.triangles[found]] * shares).sum(axis=1), np.nan)


def _interpolated(mesh: Mesh, weights: Array, places: Array) -> Array:
    basis, outside = geometry_of(mesh).basis(places)
    return np.where(outside, np.nan, basis @ weights)


def _in_section(mesh: Mesh, weights: Array, ax: Any, cut: Plane | Curtain, style: dict[str, Any]) -> Any:
    across, up = cut.limits
    image = _image(ax, across, up, lambda flat: _interpolated(mesh, weights, cut.places(flat)), style)
    cut.style(ax)
    return image


def _along_lines(mesh: NetworkMesh, weights: Array, ax: Any, shape: Any, style: dict[str, Any]) -> Any:
    pieces = short_pieces(geometry_of(mesh), shape)
    values = _interpolated(mesh, weights, pieces.mean(axis=1))
    _check_visible(np.isfinite(values))
    lines = draw_lines(ax, pieces, values, **style)
    rims = np.max(lines.get_linewidth()) + 0.7  # which show the lines whose colour is near white
    draw_lines(ax, pieces, color="0.45", linewidth=rims, zorder=lines.get_zorder() - 0.1)
    style_plane(ax)
    return lines


def _in_plane(mesh: TriangleMesh, weights: Array, ax: Any, chosen: Array, shape: Any, style: dict[str, Any]) -> Any:
    corners = mesh.vertices[np.unique(mesh.triangles[chosen])]
    low, high = corners.min(axis=0), corners.max(axis=0)
    if shape is not None:
        low, high = np.maximum(low, shape.bounds[:2]), np.minimum(high, shape.bounds[2:])
    x, y = zip(low, high)
    image = _image(ax, x, y, lambda places: _sampled(mesh, weights, chosen, shape, places), style)
    style_plane(ax)
    return image


def _on_map(mesh: Any, weights: Array, ax: Any, chosen: Array, shape: Any, style: dict[str, Any]) -> Any:
    if shape is not None:
        touched = _within(shape, mesh.lonlat)[mesh.triangles].any(axis=1)
        view = MapView(mesh, touched if touched.any() else chosen)
    else:
        view = MapView(mesh, chosen)

    def colours(places: Array) -> Array:
        places[:, 0] = (places[:, 0] + 180) % 360 - 180
        return _sampled(mesh, weights, chosen, shape, places)

    image = _image(ax, view.lon, view.lat, colours, style)
    view.style(ax)
    return image


def _in_space(mesh: TriangleMesh, weights: Array, ax: Any, chosen: Array, shape: Any, style: dict[str, Any]) -> Any:
    means = weights[mesh.triangles].mean(axis=1)
    if shape is not None:
        centres = geometry_of(mesh).cells.mean(axis=1)
        chosen = _within(shape, geometry_of(mesh).places(centres))
    chosen = chosen & np.isfinite(means)
    _check_visible(chosen)
    limits = style.pop("vmin", None), style.pop("vmax", None)
    surface = draw_in_space(mesh, ax, chosen, **{"antialiased": False, "linewidths": 0} | style)
    surface.set_array(means[chosen])
    surface.set_clim(*limits)
    return surface
