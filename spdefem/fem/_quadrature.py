"""Integrals and means of a field over regions."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from spdefem._types import Array
from spdefem.mesh import (
    Mesh,
    as_length,
    check_covered,
    geometry_of,
)
from spdefem.mesh.inputs import row_labels


def quadrature(mesh: Mesh, region: Any = None, *, spacing: float | None = None) -> tuple[Array, Array]:
    """Points and positive weights with ∫ f ≈ Σ weight · f(point), over the whole mesh or a region within it.

    Cells are clipped to the region, so the weights sum to its length, area or volume. Except on a sphere the rule is
    exact for the product of two fields on the mesh.

    Parameters
    ----------
    region
        Polygons or a ring of coordinates; on a line, (start, end) or rows of those. In a volume, a block:
        ((xmin, xmax), (ymin, ymax), (zmin, zmax)). On a network, polygons or lines that follow it.
    spacing
        Split cells until neighbouring points are at most this far apart, for integrands finer than the mesh.

    Returns
    -------
    points
        As `projector` takes them: a vector on a line, (longitude, latitude) rows on a sphere.
    weights
    """
    return geometry_of(mesh).quadrature(region, np.inf if spacing is None else as_length(spacing, "spacing"))


def averaging_projector(mesh: Mesh, geometries: Any) -> csr_array:
    """The matrix whose row i takes a field's weights to its mean over geometry i.

    Parameters
    ----------
    geometries
        Polygons or lines, which may be mixed and may overlap: a list, a GeoSeries or a GeoDataFrame.
        On a line, rows (start, end). In a volume, blocks ((xmin, xmax), (ymin, ymax), (zmin, zmax)), or a data frame
        with those six columns. On a network the mean is over the part of it in each polygon or along each line.
    """
    geometry = geometry_of(mesh)
    points, weights, rows, missed = geometry.averaging_rule(geometries)
    values, outside = geometry.basis(points)
    totals = np.bincount(rows, weights, len(missed))
    inside = np.bincount(rows, weights * ~outside, len(missed))
    check_covered(missed + 1 - inside / np.where(totals > 0, totals, np.inf), "geometries", row_labels(geometries))
    means = coo_array((weights / inside[rows], (rows, np.arange(len(rows)))), shape=(len(missed), len(rows)))
    return csr_array(means.tocsr() @ values).sorted_indices()
