"""Ends of lines that stop just short of another line, or just past it."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from spdefem._errors import InputError, warn
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.mesh._vectors import norm, unit
from spdefem.mesh.generate.network._wiring import Wiring
from spdefem.mesh.network import components, feet

_LONGEST_CHAIN = 5  # in tolerances: how far an end may be drawn by others
_FEWEST_MISSES, _LEAST_SHARE = 4, 0.02  # in number, and among the dead ends
_BACK = 5  # in gaps


class Gaps(NamedTuple):
    """For an end and another stretch of line near it: the nearest edge, the share along that, and the distance.

    `vertex` is one of the stretch's own that is near enough, an end if possible; or −1.
    """

    end: Array
    edge: Array
    share: Array
    width: Array
    vertex: Array


def closed(wiring: Wiring, tolerance: float) -> Wiring:
    """With each end joined to the lines within `tolerance` of it."""
    gaps = _gaps(wiring, np.flatnonzero(wiring.is_end), tolerance)
    bare = gaps.vertex < 0
    wiring, numbers = wiring.added(gaps.edge[bare], gaps.share[bare])
    pairs = np.column_stack([np.r_[gaps.end[~bare], gaps.end[bare]], np.r_[gaps.vertex[~bare], numbers]])
    _refuse_chains(wiring.vertices, pairs, tolerance)
    return wiring.through(gaps.edge[bare], gaps.share[bare], numbers).merged(pairs)


def warn_of_near_misses(wiring: Wiring, reach: float) -> None:
    """Dead ends that lead to within `reach` of another line. Those that run beside it all along are meant so."""
    dead = np.flatnonzero(np.bincount(wiring.edges.ravel()) == 1)
    gaps = _gaps(wiring, dead, reach)
    neighbour = np.empty(len(wiring.vertices), np.int64)
    neighbour[wiring.edges] = wiring.edges[:, ::-1]
    places = wiring.vertices[gaps.end]
    behind = places + _BACK * gaps.width[:, None] * unit(wiring.vertices[neighbour[gaps.end]] - places)
    start, end = wiring.segments[gaps.edge].swapaxes(0, 1)
    way, offset = unit(end - start), places - start
    aside = [np.abs(way[:, 0] * each[:, 1] - way[:, 1] * each[:, 0]) for each in (offset, behind - start)]
    parallel = (aside[0] > gaps.width / 2) & (aside[1] < 2 * gaps.width)
    receding = feet(behind, wiring.segments[gaps.edge])[1] > (_BACK - 1) * gaps.width
    missed = ~parallel | receding & ((gaps.share == 0) | (gaps.share == 1))
    if (count := len(np.unique(gaps.end[missed]))) >= max(_FEWEST_MISSES, _LEAST_SHARE * len(dead)):
        x, y = places[missed][0]
        warn(
            f"{count:,} ends of lines stop just short of another line, as at ({x:.8g}, {y:.8g}), so the network is cut "
            f"there. To join them give tolerance={_rounded_up(gaps.width[missed].max()):g}. If the gaps are real, "
            "give tolerance=0."
        )


def _gaps(wiring: Wiring, ends: Array, reach: float) -> Gaps:
    """Edges within `reach` of an end are one stretch if they are linked within that reach. Its own does not count."""
    places, segments = wiring.vertices[ends], wiring.segments
    crowd = KDTree(places).count_neighbors(KDTree(wiring.vertices), reach) if len(ends) else 0
    require_memory(300 * crowd, f"Joining the ends within {reach:g} of each other", "Lower `tolerance`.")
    end, edge = shapely.STRtree(shapely.linestrings(segments)).query(shapely.points(places), "dwithin", reach)
    end, corners = ends[end], wiring.edges[edge]
    shares, widths = feet(wiring.vertices[end], segments[edge])
    distances = norm(segments[edge] - wiring.vertices[end, None])
    near = distances <= reach
    keys = np.where(near, end[:, None] * len(wiring.vertices) + corners, -1 - np.arange(near.size).reshape(-1, 2))
    nodes = np.unique(keys.ravel(), return_inverse=True)[1].reshape(-1, 2)
    stretch = components(nodes, nodes.max(initial=0) + 1)[nodes[:, 0]]
    other = ~np.isin(stretch, stretch[(corners == end[:, None]).any(axis=1)])
    nearest = _least_of_each(stretch, widths)
    costs = np.where(near, distances + 2 * reach * ~wiring.is_end[corners], np.inf).ravel()
    best = _least_of_each(np.repeat(stretch, 2), costs)
    vertex = np.where(costs[best] < np.inf, corners.ravel()[best], -1)
    return Gaps(
        *(each[other[nearest]] for each in (end[nearest], edge[nearest], shares[nearest], widths[nearest], vertex))
    )


def _least_of_each(groups: Array, values: Array) -> Array:
    order = np.lexsort([values, groups])
    return order[np.diff(groups[order], prepend=-1) > 0]


def _refuse_chains(vertices: Array, pairs: Array, tolerance: float) -> None:
    group = components(pairs, len(vertices))
    spread = norm(vertices - vertices[np.unique(group, return_index=True)[1]][group])
    if spread.max() > _LONGEST_CHAIN * tolerance:
        x, y = vertices[spread.argmax()]
        raise InputError(
            f"With tolerance={tolerance:g}, ends that are {spread.max():.3g} apart would be joined through those "
            f"between them, as at ({x:.8g}, {y:.8g}). Lower it."
        )


def _rounded_up(length: float) -> float:
    step = 10.0 ** (math.floor(math.log10(length)) - 1)
    return math.ceil(1.01 * length / step) * step
