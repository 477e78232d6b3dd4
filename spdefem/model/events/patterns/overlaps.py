"""Pieces of a window that overlap. The window is their union, so what was searched twice is counted once."""

import warnings
from typing import Any

import numpy as np

from spdefem._errors import SpdefemWarning, name_rows, warn
from spdefem._types import Array
from spdefem.mesh import Geometry
from spdefem.mesh.inputs import POLYGON, as_intervals, as_shapes, owned_parts, row_labels
from spdefem.mesh.network import NetworkGeometry

_SLIVER = 0.01  # the share of a typical piece that rounded borders may cover twice
_MOST_PAIRS = 2000


def warn_of_overlaps(domain: Geometry, given: Any, union: Any, name: str) -> bool:
    """Warn if the pieces of a window as `given` add up to more than their `union`, and say whether they do."""
    if given is None or isinstance(domain, NetworkGeometry):
        return False
    share, rows = _in_polygons(domain, given, union, name) if domain.is_map else _in_intervals(given, union, name)
    if not rows.any() and share <= _SLIVER:
        return False
    labels = row_labels(given)
    labels = labels if labels is not None and len(labels) == len(rows) else None
    where = f", as in {name_rows(rows, labels)}" if rows.sum() > 1 else ""
    join = "shapely.union_all" if domain.is_map else "one interval for each stretch"
    warn(
        f"The pieces of {name} overlap{where}. The window is their union, so effort is counted once where they do, and "
        f"{100 * share:.3g}% of their total size is left out. If each was searched by itself, the intensity comes out "
        "too high: give each visit its own window with `replicate=`, or the number of visits as an offset. If the "
        f"union is meant, join them first, with {join}."
    )
    return True


def _in_intervals(given: Any, union: Array, name: str) -> tuple[float, Array]:
    """The share of the summed length that the union lacks, and which intervals overlap another."""
    intervals = as_intervals(given, name)
    order = np.argsort(intervals[:, 0], kind="stable")
    starts, ends = intervals[order].T
    lengths, reached = ends - starts, np.r_[-np.inf, np.maximum.accumulate(ends)[:-1]]
    rows = np.empty(len(order), bool)
    shared = np.minimum(np.maximum(reached - starts, ends - np.r_[starts[1:], np.inf]), lengths)
    rows[order] = shared > _SLIVER * np.median(lengths)
    return 1 - np.diff(union).sum() / lengths.sum(), rows


def _in_polygons(domain: Geometry, given: Any, union: Any, name: str) -> tuple[float, Array]:
    """The share of the summed area that the union lacks, and some of the shapes that overlap another."""
    import shapely

    if isinstance(given, shapely.MultiPolygon):  # whose repair would join the parts
        given = list(given.geoms)
    with warnings.catch_warnings(action="ignore", category=SpdefemWarning):  # making the union has given them
        shapes = as_shapes(given, name, domain.crs, domain.geographic, rings=True)
    pieces, owners = owned_parts(shapes, POLYGON)
    areas, rows = shapely.area(pieces), np.zeros(len(shapes), bool)
    excess, sliver = areas.sum() - union.area, _SLIVER * np.median(areas)
    if excess > sliver:
        rows[owners[_overlapping_pairs(pieces, np.maximum(_SLIVER * areas, sliver))]] = True
    return excess / areas.sum(), rows


def _overlapping_pairs(pieces: Array, slivers: Array) -> Array:
    """The first few, found a block at a time because thousands of strips may all cross each other."""
    import shapely

    tree, found, tried = shapely.STRtree(pieces), np.empty((2, 0), int), 0
    for block in np.array_split(np.arange(len(pieces)), 1 + len(pieces) // 20):
        own, second = tree.query(pieces[block], "intersects")
        first, second = block[own][block[own] < second], second[block[own] < second]
        shared = shapely.area(shapely.intersection(pieces[first], pieces[second]))
        real = shared > np.minimum(slivers[first], slivers[second])
        found, tried = np.hstack([found, [first[real], second[real]]]), tried + len(first)
        if found.size and tried > _MOST_PAIRS:
            break
    return found
