"""The parts of a network's segments that lie in polygons or along lines. It is imported on use.

A *span* is a row (start, end) of shares of one segment's length.
"""

from typing import Any

import numpy as np
import shapely

from spdefem._arrays import runs
from spdefem._types import Array
from spdefem.mesh._vectors import dot, unit
from spdefem.mesh.inputs import LINE, POLYGON, lengths_of, owned_edges, owned_parts, pieces_of
from spdefem.mesh.network._segments import at_shares, feet

_ALIGNED = 0.9  # the least cosine between a line and a segment that it follows
#: For each span: its shape, its segment, and its two ends.
Spans = tuple[Array, Array, Array]


def pieces_of_spans(segments: Array, which: Array, spans: Array) -> Array:
    return np.stack([at_shares(segments[which], spans[:, k]) for k in (0, 1)], axis=1)


def in_polygons(segments: Array, shapes: Array, slack: float) -> Spans:
    """A line that runs within `slack` of a polygon's border counts as inside. Spans may overlap."""
    polygons, rows = owned_parts(shapes, POLYGON)
    if not len(polygons):
        return rows, rows, np.empty((0, 2))
    tree = shapely.STRtree(shapely.linestrings(segments))
    found = _inside(segments, tree, polygons), _on_borders(segments, tree, polygons, slack)
    polygon, cell, spans = map(np.concatenate, zip(*found))
    return rows[polygon], cell, spans


def _inside(segments: Array, tree: Any, polygons: Array) -> Spans:
    lines = tree.geometries
    shapely.prepare(polygons)
    polygon, cell = tree.query(polygons, "intersects")
    whole = shapely.covers(polygons[polygon], lines[cell])
    cut, source = owned_edges(shapely.intersection(polygons[polygon[~whole]], lines[cell[~whole]]), LINE)
    source = np.flatnonzero(~whole)[source]
    spans = np.vstack([np.tile([0.0, 1.0], (whole.sum(), 1)), _projected(cut, segments[cell[source]])])
    pairs = np.r_[np.flatnonzero(whole), source]
    return polygon[pairs], cell[pairs], spans


def _on_borders(segments: Array, tree: Any, polygons: Array, slack: float) -> Spans:
    """Rounding puts a vertex of a slanted line on either side of a border that follows it."""
    sides, polygon = owned_edges(shapely.boundary(polygons), LINE)
    real = lengths_of(sides) > 0
    sides, polygon = sides[real], polygon[real]
    side, cell = tree.query(shapely.linestrings(sides), "dwithin", slack)
    spans = _projected(sides[side], segments[cell])
    pieces = pieces_of_spans(segments, cell, spans)
    gaps = np.maximum(*(feet(pieces[:, k], sides[side])[1] for k in (0, 1)))
    along = (gaps <= slack) & ((lengths_of(pieces) > 4 * slack) | (spans[:, 1] - spans[:, 0] > 0.5))
    return polygon[side[along]], cell[along], spans[along]


def along_lines(mesh: Any, shapes: Array) -> tuple[Spans, Array]:
    """The spans to which the lines snap, and the share of each shape's length that is far from the network."""
    lines, rows = owned_edges(shapes, LINE)
    if not len(lines):
        return (rows, rows, np.empty((0, 2))), np.zeros(len(shapes))
    segments, reach = mesh.vertices[mesh.edges], min(mesh.max_distance, mesh.typical_edge) + mesh._slack
    line, cell = shapely.STRtree(shapely.linestrings(segments)).query(shapely.linestrings(lines), "dwithin", reach)
    aligned = np.abs(dot(_directions(lines)[line], _directions(segments)[cell])) > _ALIGNED
    line, cell = line[aligned], cell[aligned]
    spans = _projected(lines[line], segments[cell])
    shares, gaps = feet(at_shares(segments[cell], spans.mean(axis=1)), lines[line])
    nearest = mesh._tree.nearest(at_shares(lines[line], shares))[2]
    own = gaps <= 1.05 * nearest + mesh._slack  # else the line follows another segment there
    probes, source = pieces_of(lines, max(mesh.typical_edge / 4, lengths_of(lines).sum() / 1e6))
    far, sizes = mesh._tree.nearest(probes.mean(axis=1))[2] > reach, lengths_of(probes)
    totals = np.bincount(rows[source], sizes, len(shapes))
    missed = np.bincount(rows[source], sizes * far, len(shapes)) / np.maximum(totals, 1e-300)
    return (rows[line[own]], cell[own], spans[own]), missed


def merged(owners: Array, cells: Array, spans: Array) -> Spans:
    """Without slivers, and with what overlaps in one segment of one shape counted once."""
    order = np.lexsort([spans[:, 0], cells, owners])
    order = order[np.diff(spans[order])[:, 0] > 1e-9]
    owners, cells, spans = owners[order], cells[order], spans[order]
    group = 2.0 * np.cumsum((np.diff(owners, prepend=-1) != 0) | (np.diff(cells, prepend=-1) != 0))
    reached = np.r_[0, np.maximum.accumulate(group + spans[:, 1])][:-1]
    starts = np.flatnonzero(group + spans[:, 0] > reached + 1e-9)
    return owners[starts], cells[starts], np.column_stack([spans[starts, 0], np.maximum.reduceat(spans[:, 1], starts)])


def cut_at_borders(segments: Array, polygons: Array, slack: float) -> tuple[Array, Array]:
    """The segments in pieces that cross no polygon's border, and the segment of each piece."""
    _, cell, spans = in_polygons(segments, polygons, slack)
    cell = np.r_[np.repeat(cell, 2), runs(np.full(len(segments), 2))[0]]
    shares = np.r_[spans.ravel(), np.tile([0.0, 1.0], len(segments))]
    order = np.lexsort([shares, cell])
    cell, shares = cell[order], shares[order]
    piece = np.flatnonzero(np.diff(shares) > 1e-12)
    return pieces_of_spans(segments, cell[piece], np.column_stack([shares[piece], shares[piece + 1]])), cell[piece]


def _projected(lines: Array, segments: Array) -> Array:
    return np.sort(np.column_stack([feet(lines[:, k], segments)[0] for k in (0, 1)]), axis=1)


def _directions(segments: Array) -> Array:
    return unit(segments[:, 1] - segments[:, 0])
