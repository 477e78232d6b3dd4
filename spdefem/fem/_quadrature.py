"""Integrals and means of a field over regions."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from spdefem._arrays import runs
from spdefem._errors import InputError, name_rows
from spdefem._types import Array
from spdefem.mesh import (
    IntervalMesh,
    Mesh,
    TriangleMesh,
    as_length,
    as_region,
    check_covered,
    check_mesh,
    norm,
    opposite_edges,
    subdivided,
)
from spdefem.mesh.inputs import LINE, POLYGON, as_intervals, as_shapes, owned_parts, row_labels

_RULE = (np.ones((3, 3)) + 3 * np.eye(3)) / 6  # three interior points, exact for quadratics
_MOST_POINTS = 100_000_000


def quadrature(mesh: Mesh, region: Any = None, *, spacing: float | None = None) -> tuple[Array, Array]:
    """Points and positive weights with ∫ f ≈ Σ weight · f(point), over the whole mesh or a region within it.

    Cells are clipped to the region, so the weights sum to its length or area. On a line and in the plane the rule is
    exact for the product of two fields on the mesh.

    Parameters
    ----------
    region
        Polygons or a ring of coordinates; on a line, (start, end) or rows of those.
    spacing
        Split cells until neighbouring points are at most this far apart, for integrands finer than the mesh.

    Returns
    -------
    points
        As `projector` takes them: a vector on a line, (longitude, latitude) rows on a sphere.
    weights
    """
    check_mesh(mesh)
    spacing = np.inf if spacing is None else as_length(spacing, "spacing")
    if isinstance(mesh, IntervalMesh):
        spans = mesh.knots[None, [0, -1]] if region is None else as_region(region, mesh)
        points, weights, _, missed = _on_intervals(mesh, spans, spacing)
        check_covered(np.average(missed, weights=np.diff(spans)[:, 0], keepdims=True), "region")
        return points[:, 0], weights
    assert isinstance(mesh, TriangleMesh)
    if region is None:
        return _on_triangles(mesh, mesh._corners(), spacing)[:2]
    from spdefem.mesh import clip_polygons

    corners, _, missed = clip_polygons(mesh, np.array([as_region(region, mesh)]))
    check_covered(missed, "region")
    return _on_triangles(mesh, corners, spacing)[:2]


def averaging_projector(mesh: Mesh, geometries: Any) -> csr_array:
    """The matrix whose row i takes a field's weights to its mean over geometry i.

    Parameters
    ----------
    geometries
        Polygons or lines, which may be mixed and may overlap: a list, a GeoSeries or a GeoDataFrame.
        On a line, rows (start, end).
    """
    check_mesh(mesh)
    labels = row_labels(geometries)
    if isinstance(mesh, IntervalMesh):
        points, weights, rows, missed = _on_intervals(mesh, as_intervals(geometries, "geometries"), np.inf)
    else:
        points, weights, rows, missed = _on_shapes(mesh, as_shapes(geometries, mesh, "geometries"), labels)
    values, outside = mesh._evaluate(points)
    totals = np.bincount(rows, weights, len(missed))
    inside = np.bincount(rows, weights * ~outside, len(missed))
    check_covered(missed + 1 - inside / np.where(totals > 0, totals, np.inf), "geometries", labels)
    means = coo_array((weights / inside[rows], (rows, np.arange(len(rows)))), shape=(len(missed), len(rows)))
    return csr_array(means.tocsr() @ values).sorted_indices()


def _on_shapes(mesh: Any, shapes: Array, labels: Any) -> tuple[Array, Array, Array, Array]:
    from spdefem.mesh import clip_polygons, cut_lines

    areal, linear = (np.isin(np.arange(len(shapes)), owned_parts(shapes, kind)[1]) for kind in (POLYGON, LINE))
    if (neither := ~areal & ~linear).any():
        raise InputError(
            f"geometries has no area and no length in {name_rows(neither, labels)}. Use projector for points, "
            "and drop missing or empty geometries."
        )
    corners, owners, missed = clip_polygons(mesh, shapes)
    points, weights, piece = _on_triangles(mesh, corners, np.inf)
    parts = [(points, weights, owners[piece])]
    if not areal.all():
        parts.append(cut_lines(mesh, np.where(areal, None, shapes)))  # type: ignore[call-overload]
    points, weights, rows = map(np.concatenate, zip(*parts))
    return points, weights, rows, missed * areal


def _on_triangles(mesh: TriangleMesh, corners: Array, spacing: float) -> tuple[Array, Array, Array]:
    """Points, weights and the triangle of each. The rule's points are half an edge apart."""
    splits = np.maximum(np.ceil(mesh._distance(norm(opposite_edges(corners)).max(axis=1)) / (2 * spacing)), 1)
    _check_count(3 * (splits**2).sum(), spacing)
    tiles, sources = [corners[:0]], [np.empty(0, dtype=np.int64)]
    for count in np.unique(splits).astype(int):
        chosen = np.flatnonzero(splits == count)
        tiles.append(subdivided(corners[chosen], count))
        sources.append(np.repeat(chosen, count**2))
    corners = np.concatenate(tiles)
    areas = mesh._measure(corners)
    real = areas > 0
    points = mesh._as_input((_RULE @ corners[real]).reshape(-1, corners.shape[2]))
    return points, np.repeat(areas[real] / 3, 3), np.repeat(np.concatenate(sources)[real], 3)


def _on_intervals(mesh: IntervalMesh, spans: Array, spacing: float) -> tuple[Array, Array, Array, Array]:
    """Gauss points, weights and the span of each, and each span's share outside the mesh."""
    knots, count = mesh.knots, len(mesh.knots) - 1
    clipped = np.clip(spans, knots[0], knots[-1]) if mesh.has_boundary else spans
    turns, places = np.divmod(clipped - knots[0], mesh.extent)
    first, last = (turns * count + np.searchsorted(knots - knots[0], places, side="right") - 1).astype(np.int64).T
    rows, steps = runs(last - first + 1)
    turn, cell = np.divmod(first[rows] + steps, count)
    ends = knots[cell[:, None] + np.arange(2)] + mesh.extent * turn[:, None]
    start, end = np.clip(ends, clipped[rows, :1], clipped[rows, 1:]).T
    splits = np.where(end > start, np.maximum(np.ceil(0.58 * (end - start) / spacing), 1), 0)
    _check_count(3 * splits.sum(), spacing)
    piece, steps = runs(splits.astype(np.int64))
    width = (end - start)[piece, None] / splits[piece, None]
    nodes, weights = np.polynomial.legendre.leggauss(mesh.degree + 1)
    points = start[piece, None] + width * (steps[:, None] + (nodes + 1) / 2)
    missed = 1 - (np.diff(clipped) / np.diff(spans))[:, 0]
    return points.reshape(-1, 1), (width * weights / 2).ravel(), np.repeat(rows[piece], len(nodes)), missed


def _check_count(count: float, spacing: float) -> None:
    if count > _MOST_POINTS and spacing < np.inf:
        enough = spacing * np.sqrt(10 * count / _MOST_POINTS)
        raise InputError(f"spacing={spacing:g} needs {count:.2g} points. Raise it, to {enough:.2g} or more.")
