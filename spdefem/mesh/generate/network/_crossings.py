"""Junctions where lines cross, touch or run along each other."""

import numpy as np
import shapely

from spdefem._types import Array
from spdefem.mesh._vectors import unit
from spdefem.mesh.generate.network._wiring import Wiring
from spdefem.mesh.network import feet

_PARALLEL = 1e-4  # the sine of the angle between lines that share a stretch


def noded(wiring: Wiring, rounding: float, join_crossings: bool) -> Wiring:
    """Lines that share a stretch become one there, even if crossings stay apart."""
    segments = wiring.segments
    boxes = shapely.box(*(segments.min(axis=1) - rounding).T, *(segments.max(axis=1) + rounding).T)
    first, second = shapely.STRtree(boxes).query(boxes)
    first, second = first[first < second], second[first < second]
    ways = segments[:, 1] - segments[:, 0]
    if not join_crossings:
        parallel = np.abs(_cross(unit(ways[first]), unit(ways[second]))) < _PARALLEL
        first, second = first[parallel], second[parallel]
    cuts, touching = _touches(wiring, first, second, rounding)
    if join_crossings:
        first, second = first[~touching], second[~touching]
        offsets, areas = segments[second, 0] - segments[first, 0], _cross(ways[first], ways[second])
        with np.errstate(all="ignore"):  # parallel lines never cross
            own, other = _cross(offsets, ways[second]) / areas, _cross(offsets, ways[first]) / areas
        real = (own > 0) & (own < 1) & (other > 0) & (other < 1)
        real &= np.abs(_cross(unit(ways[first]), unit(ways[second]))) > 1e-9
        wiring, numbers = wiring.added(first[real], own[real])
        cuts += [(first[real], own[real], numbers), (second[real], other[real], numbers)]
    return wiring.through(*map(np.concatenate, zip(*cuts))).welded(rounding)


def _touches(
    wiring: Wiring, first: Array, second: Array, rounding: float
) -> tuple[list[tuple[Array, Array, Array]], Array]:
    """Where a vertex of one edge lies on the other: the edge, the share and the vertex. And which pairs touch."""
    cuts, touching, segments = [], np.zeros(len(first), bool), wiring.segments
    for edge, other in (first, second), (second, first):
        for vertex in wiring.edges[other].T:
            shares, distances = feet(wiring.vertices[vertex], segments[edge])
            touching |= distances <= rounding
            inside = (distances <= rounding) & (wiring.edges[edge] != vertex[:, None]).all(axis=1)
            cuts.append((edge[inside], shares[inside], vertex[inside]))
    return cuts, touching


def _cross(a: Array, b: Array) -> Array:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
