"""Nested dissection for graphs that come from meshes: order each part's two halves first and their separator last."""

import numpy as np

from spdefem._jit import kernel, subroutine
from spdefem._types import Array
from spdefem.linalg.native import Pointer, at
from spdefem.linalg.symbolic.elimination import Adjacency
from spdefem.linalg.symbolic.separators import (
    BINS,
    DIRECTIONS,
    LANDMARKS,
    LEFT,
    RECORD,
    RIGHT,
    SEPARATOR,
    badness,
    embed,
    search,
    smallest_cut,
    sweep,
)

_LEAF = 12  # a part this small is left in the order it has
_FLOW_FROM = 60  # a smaller part takes the straight cut
_EMBED_FROM = 200  # a smaller part keeps the coordinates of the part it came from
_FLOPS_PER_EDGE = 40  # that a separator must cost, for each further direction that is tried
_UNKNOWN, _CONNECTED, _EMBEDDED = 0, 1, 2


def dissect(graph: Adjacency) -> Array:
    """A fill-reducing order. It is valid for any graph, but good only where distances behave as they do in space."""
    n = graph.n
    order, parts = np.arange(n, dtype=np.int32), np.empty((n + 2, 3), np.int64)
    flags, scratch = np.ones((3, n), np.int8), np.empty(4 * n + 1, np.int32)
    distance, keys = np.zeros((n, LANDMARKS), np.float32), np.empty((n, RECORD), np.float32)
    counts, cuts = np.empty(2 * BINS + 5, np.int64), np.empty((DIRECTIONS, 4))
    budget = 8 * n * n.bit_length()  # nodes to visit: only a long run of lopsided cuts can use it up
    _dissect(*graph, order, parts, flags, scratch, distance, keys, counts, cuts, budget)
    return order


@subroutine
def _push(parts: Pointer, top: int, start: int, size: int, state: int) -> int:
    parts[3 * top], parts[3 * top + 1], parts[3 * top + 2] = start, size, state
    return top + 1


@subroutine
def _judge(nodes: Pointer, size: int, trial: Pointer, best: float, side: Pointer, ends: Pointer) -> float:
    """Keep the trial's sides, and where each will begin, if they beat the best so far. Returns the better badness."""
    left = right = 0
    for i in range(size):
        left, right = left + (trial[nodes[i]] == LEFT), right + (trial[nodes[i]] == RIGHT)
    if badness(size, left, right) >= best:
        return best
    for i in range(size):
        side[nodes[i]] = trial[nodes[i]]
    ends[LEFT], ends[RIGHT], ends[SEPARATOR] = 0, left, left + right
    return badness(size, left, right)


@kernel
def _dissect(
    all_starts: Array,
    all_neighbours: Array,
    order: Array,
    all_parts: Array,
    flags: Array,
    scratch: Array,
    all_distances: Array,
    all_keys: Array,
    counts: Array,
    all_cuts: Array,
    budget: int,
) -> None:
    """Work through a stack of parts, each a run of `order`, and rearrange that run."""
    n = len(order)
    starts, neighbours, queue, parts = at(all_starts, 0), at(all_neighbours, 0), at(scratch, 0), at(all_parts, 0)
    closed, side, trial = at(flags, 0), at(flags, n), at(flags, 2 * n)
    distance, keys, ends, cuts = at(all_distances, 0), at(all_keys, 0), at(counts, 0), at(all_cuts, 0)
    top = _push(parts, 0, 0, n, _UNKNOWN)
    while top and budget > 0:
        top -= 1
        start, size, state = parts[3 * top], parts[3 * top + 1], parts[3 * top + 2]
        nodes, budget = at(order, start), budget - size
        if size <= _LEAF:
            continue
        if state == _UNKNOWN:  # split into connected components
            for i in range(size):
                closed[nodes[i]] = 0
            done = 0
            for i in range(size - 1, -1, -1):
                if not closed[nodes[i]]:
                    count = search(starts, neighbours, nodes[i], closed, at(queue, done), distance)
                    top, done = _push(parts, top, start + done, count, _CONNECTED), done + count
        else:
            if state == _CONNECTED:
                embed(starts, neighbours, nodes, size, closed, queue, distance, keys)
            for k in range(DIRECTIONS):
                sweep(nodes, size, at(keys, k), at(counts, 3), at(cuts, 4 * k))
            best, worth = np.inf, 0.0
            while worth >= 0:
                k = 0
                for other in range(DIRECTIONS):
                    k = other if cuts[4 * other] < cuts[4 * k] else k
                cut, key, first_try = at(cuts, 4 * k), at(keys, k), best == np.inf
                if cut[0] == np.inf:
                    break
                for i in range(size):
                    own = at(key, RECORD * nodes[i])
                    trial[nodes[i]] = LEFT if own[DIRECTIONS] < cut[1] else RIGHT if own[0] >= cut[1] else SEPARATOR
                best, cut[0] = _judge(nodes, size, trial, best, side, ends), np.inf
                if size >= _FLOW_FROM:
                    smallest_cut(starts, neighbours, nodes, size, key, cut[2], cut[3], closed, trial, queue, n)
                    best = _judge(nodes, size, trial, best, side, ends)
                if first_try:
                    width = float(size - ends[SEPARATOR])
                    worth = width * width * width
                worth -= _FLOPS_PER_EDGE * size * (starts[n] / n)
            if best == np.inf:
                continue
            for half in range(2):
                count = ends[half + 1] - ends[half]
                top = _push(parts, top, start + ends[half], count, _EMBEDDED if count < _EMBED_FROM else _UNKNOWN)
            for i in range(size):
                v = nodes[i]
                queue[ends[side[v]]] = v
                ends[side[v]] += 1
                for k in range(DIRECTIONS if side[v] == SEPARATOR else 0):
                    keys[RECORD * v + k], distance[LANDMARKS * v + k % LANDMARKS] = -np.inf, 0
        for i in range(size):
            nodes[i] = queue[i]
