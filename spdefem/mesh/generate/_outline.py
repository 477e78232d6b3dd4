"""The outlines that the mesher draws itself: the hull of the points and the outer ring."""

from typing import Any

import numpy as np
import shapely

from spdefem._errors import InputError, name_rows, warn
from spdefem._types import Array
from spdefem.mesh._vectors import diameter
from spdefem.mesh.generate._scatter import thinned

MARGIN = 0.03  # of the extent, between the outermost points and the edge of the region of interest


def hull_of(points: Array, margin: float, radius: float | None) -> Any:
    """A smooth outline about `margin` outside the points: convex, or with bays no tighter than `radius`."""
    if radius is None:
        outline = shapely.convex_hull(shapely.linestrings(np.vstack([points, points[:1]]))).buffer(margin)
        return outline.simplify(margin / 10)
    discs = shapely.buffer(shapely.points(thinned(points, margin / 4)), radius + margin)
    return shapely.union_all(discs).buffer(-radius).simplify(margin / 10)


def with_ring(region: Any, offset: float) -> Any:
    """The region and everything within `offset` of it, with narrow bays closed."""
    # A short first step joins islands and smooths the coast, without which the long one takes quadratic time.
    pieces = shapely.simplify(shapely.get_parts(region), 0.003 * offset)
    joined = shapely.union_all(shapely.buffer(pieces, 0.1 * offset, quad_segs=4)).simplify(0.003 * offset)
    grown = joined.buffer(1.95 * offset, quad_segs=16)
    return grown.buffer(-offset, quad_segs=16).simplify(0.025 * offset)


def strays(points: Array, region: Any, ringed: bool, slack: float, labels: Any, known: Any = False) -> Array:
    """Which points, not `known` to be inside, lie outside the user's boundary. Without a ring that is an error."""
    shapely.prepare(region)
    outside = ~(shapely.intersects_xy(region, *points.T) | known)
    outside[outside] = ~shapely.dwithin(region, shapely.points(points[outside]), slack)
    if outside.any() and not ringed:
        raise InputError(
            f"{outside.sum()} of {len(points)} points are outside the boundary: {name_rows(outside, labels)}. "
            "Drop them, widen the boundary, or give an offset so that the mesh covers them."
        )
    far = outside.copy()
    reach = diameter(shapely.get_coordinates(region.convex_hull)) / 2
    far[outside] = ~shapely.dwithin(region, shapely.points(points[outside]), reach)
    if far.any():
        warn(
            f"{far.sum()} of {len(points)} points are far outside the boundary: {name_rows(far, labels)}. The mesh "
            "covers them, but check that the points and the boundary have the same units and order of columns."
        )
    return outside


def with_strays(region: Any, points: Array, margin: float) -> Any:
    """The region, and a small patch around each point."""
    if not len(points):
        return region
    patches = shapely.buffer(shapely.points(thinned(points, margin / 2)), margin, quad_segs=2)
    return shapely.union_all([region, *patches])
